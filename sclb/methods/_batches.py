"""Choosing a study's pairs in batches: our own methods, and the planner that users run.

None of this is in the paper, and none of its theorems covers it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sclb import _checks
from sclb._checks import Floats, Ints, Mask
from sclb.design import CLOSENESS, BatchDesigner, Contrasts, Stop
from sclb.methods._protocol import Explore, Setup, Trial
from sclb.problem import Problem
from sclb.ridge import Ridge, greedy_policy
from sclb.sampling import Rounder


class Batch(NamedTuple):
    contexts: Ints
    actions: Ints
    aimed: bool  # at the decisions in doubt, and not at overall precision


class Recruiter:
    """Chooses the batches of a study. Its first arguments are those of `BatchDesigner`.

    Args:
        closeness: the price of straying from random recruitment, in a batch for overall precision.
        aimed_closeness: the same in a batch that is aimed at the decisions in doubt.
    """

    def __init__(
        self,
        problem: Problem,
        budget: int,
        lam: float,
        once_per_context: bool,
        *,
        repeats: bool = False,
        offered: Mask | None = None,
        closeness: float = CLOSENESS,
        aimed_closeness: float = 0.0,
        progress: bool = False,
    ) -> None:
        self._problem = problem
        self._designer = BatchDesigner(problem, budget, lam, once_per_context, repeats, offered)
        self._rounder = Rounder(problem, once_per_context)
        self._closeness = closeness
        self._aimed_closeness = aimed_closeness
        self._progress = progress
        self._openings: dict[int, Floats] = {}
        self._nothing = np.zeros(problem.available.shape)
        self._designer.require_room(budget, self._nothing)

    def prepare(self, size: int) -> None:
        """Solve now for an opening batch of this size, whose design every trial shares."""
        self._openings[size] = self._precise_weights(size, self._nothing)

    def next_batch(
        self,
        size: int,
        rng: np.random.Generator,
        collected: Floats | None = None,
        fit: Ridge | None = None,
    ) -> Batch:
        """`size` more pairs, after the (contexts, actions) counts already `collected`.

        Given a `fit`, the batch is aimed at the decisions that it leaves in doubt.
        """
        counts = self._nothing if collected is None else collected
        contrasts = None if fit is None else doubt(self._problem, fit, rng)
        if contrasts is not None:
            # The doubt is itself a noisy estimate, so a loose solve is enough.
            stop = Stop(0.05, max_iter=200, progress=self._progress)
            design = self._designer.solve(size, counts, self._aimed_closeness, stop, contrasts)
            weights = design.weights
        elif size in self._openings and not counts.any():
            weights = self._openings[size]
        else:
            weights = self._precise_weights(size, counts)
        return Batch(*self._rounder.round(weights, size, rng), aimed=contrasts is not None)

    def _precise_weights(self, size: int, counts: Floats) -> Floats:
        stop = Stop(1e-2, progress=self._progress)
        design = self._designer.solve(size, counts, self._closeness, stop)
        stop.warn_if_missed(design)
        return design.weights


def doubt(problem: Problem, fit: Ridge, rng: np.random.Generator) -> Contrasts | None:
    """Weigh each contrast with a leading action by the density of its true value at zero."""
    theta = fit.theta
    tie_breaks = 1 + rng.random(problem.available.shape)
    leaders = (greedy_policy(problem, theta) * tie_breaks).argmax(axis=1)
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


def active_capped(
    problem: Problem, setup: Setup, closeness: float = CLOSENESS, once_per_context: bool = False
) -> Explore:
    """One batch planned for its budget. No pair repeats, even where the study would allow it."""
    recruiter = Recruiter(problem, setup.budget, setup.lam, once_per_context, closeness=closeness)
    recruiter.prepare(setup.budget)

    def explore(trials: Sequence[Trial]) -> None:
        for trial in trials:
            batch = recruiter.next_batch(setup.budget, trial.rng)
            trial.pull(batch.contexts, batch.actions)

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
    recruiter = Recruiter(
        problem,
        setup.budget,
        setup.lam,
        once_per_context,
        repeats=setup.replace,
        aimed_closeness=closeness,
    )
    recruiter.prepare(sizes[0])

    def explore(trials: Sequence[Trial]) -> None:
        for trial in trials:
            fit = Ridge(problem, setup.lam)
            counts = np.zeros(problem.available.shape)
            for number, size in enumerate(sizes):
                batch = recruiter.next_batch(size, trial.rng, counts, fit if number else None)
                pairs = batch.contexts, batch.actions
                fit.add(*pairs, trial.pull(*pairs))
                np.add.at(counts, pairs, 1)

    return explore
