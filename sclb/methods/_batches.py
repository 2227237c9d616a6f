"""Our own methods, which choose their pairs in batches. The paper's theorems cover neither."""

from collections.abc import Sequence

import numpy as np

from sclb import _checks
from sclb.design import CLOSENESS
from sclb.methods._protocol import Explore, Setup, Trial
from sclb.methods._recruiter import Recruiter
from sclb.problem import Problem
from sclb.ridge import Ridge


def active_capped(
    problem: Problem,
    setup: Setup,
    closeness: float = CLOSENESS,
    once_per_context: bool = False,
    exchanges: bool = False,
) -> Explore:
    """One batch planned for its budget. No pair repeats, even where the study would allow it."""
    recruiter = Recruiter(
        problem, setup.budget, setup.lam, once_per_context, closeness=closeness, exchanges=exchanges
    )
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
    exchanges: bool = False,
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
        exchanges=exchanges,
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
