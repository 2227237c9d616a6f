"""Our own two methods. They are not in the paper, and none of its theorems covers them."""

from collections.abc import Sequence

import numpy as np

from sclb import _checks
from sclb._checks import Floats, Ints
from sclb.design import CLOSENESS, BatchDesigner, Contrasts, Stop
from sclb.methods._protocol import Explore, Setup, Trial
from sclb.problem import Problem
from sclb.ridge import Ridge, greedy_policy
from sclb.sampling._rounding import Rounder


def active_capped(
    problem: Problem, setup: Setup, closeness: float = CLOSENESS, once_per_context: bool = False
) -> Explore:
    """One batch planned for its budget. No pair repeats, even where the study would allow it."""
    planner = BatchDesigner(problem, setup.budget, setup.lam, once_per_context)
    weights = _first_batch(planner, setup.budget, closeness)
    rounder = Rounder(problem, once_per_context)

    def explore(trials: Sequence[Trial]) -> None:
        for trial in trials:
            trial.pull(*rounder.round(weights, setup.budget, trial.rng))

    return explore


def active_batched(
    problem: Problem,
    setup: Setup,
    batches: int = 4,
    closeness: float = 0.0,
    once_per_context: bool = False,
) -> Explore:
    """Equal batches: the first as in `active_capped`, the rest aimed at decisions in doubt."""
    count = min(_checks.whole_number("batches", batches), setup.budget)
    sizes = [len(part) for part in np.array_split(np.arange(setup.budget), count)]
    planner = BatchDesigner(
        problem, setup.budget, setup.lam, once_per_context, repeats=setup.replace
    )
    planner.require_room(setup.budget, np.zeros(problem.available.shape))  # refuse before any work
    first, rounder = _first_batch(planner, sizes[0], CLOSENESS), Rounder(problem, once_per_context)

    def run(trial: Trial) -> None:
        fit, counts, weights = Ridge(problem, setup.lam), np.zeros(first.shape), first
        for number, size in enumerate(sizes):
            if number:
                # The aim is itself a noisy estimate, so a loose solve is enough.
                aim = doubt(planner, fit, trial.rng)
                weights = planner.solve(size, counts, closeness, Stop(0.05, 200), aim).weights
            pairs = rounder.round(weights, size, trial.rng)
            fit.add(*pairs, trial.pull(*pairs))
            np.add.at(counts, pairs, 1)

    def explore(trials: Sequence[Trial]) -> None:
        for trial in trials:
            run(trial)

    return explore


def _first_batch(planner: BatchDesigner, size: int, closeness: float) -> Floats:
    stop, nothing = Stop(1e-2), np.zeros(planner.problem.available.shape)
    design = planner.solve(size, nothing, closeness, stop)
    stop.warn_if_missed(design)
    return design.weights


def doubt(planner: BatchDesigner, fit: Ridge, rng: np.random.Generator) -> Contrasts | None:
    """Weigh each contrast with a leading action by the density of its true value at zero."""
    problem, theta = planner.problem, fit.theta
    leaders = _leaders(problem, theta, rng)
    scores = problem.phi.predict(theta).T
    gaps = np.take_along_axis(scores, leaders[:, None], axis=1) - scores
    variances = fit.contrast_variances(leaders)
    matters = problem.available & (variances > 0) & (problem.p[:, None] > 0)
    if not matters.any():
        return None
    sd = np.sqrt((fit.noise_variance() + 1e-100) * np.where(matters, variances, 1))
    logs = np.where(matters, -0.5 * (gaps / sd) ** 2 - np.log(sd), -np.inf)
    weights = problem.p[:, None] * np.exp(np.maximum(logs - logs.max(), -40)) * matters
    return Contrasts(leaders, weights / weights.sum())


def _leaders(problem: Problem, theta: Floats, rng: np.random.Generator) -> Ints:
    return (greedy_policy(problem, theta) * (1 + rng.random(problem.available.shape))).argmax(
        axis=1
    )
