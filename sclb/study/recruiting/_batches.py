"""Our own methods, which choose their pairs in batches. The paper's theorems cover none."""

from collections.abc import Sequence

import numpy as np

from sclb import _checks
from sclb.methods import Explore, Method, Setup, Trial
from sclb.problem import Problem
from sclb.study.recruiting._budgeted import CLOSENESS
from sclb.study.recruiting._one_each import one_each
from sclb.study.recruiting._planner import STUDY_CLOSENESS, Planner
from sclb.study.recruiting._recruiter import Recruiter, Samples


def active_capped(
    problem: Problem,
    setup: Setup,
    closeness: float = CLOSENESS,
    once_per_context: bool = False,
    exchanges: bool = False,
) -> Explore:
    """One batch planned for its budget. No pair repeats, even where the study would allow it."""
    study = problem, setup.budget, setup.lam, once_per_context
    return _in_batches(Recruiter(*study, closeness=closeness, exchanges=exchanges), 1)


def active_batched(
    problem: Problem,
    setup: Setup,
    batches: int = 4,
    closeness: float = 0.0,
    once_per_context: bool = False,
    exchanges: bool = False,
) -> Explore:
    """Equal batches: the first as in `active_capped`, the rest aimed at decisions in doubt."""
    study = problem, setup.budget, setup.lam, once_per_context, setup.replace
    return _in_batches(Recruiter(*study, aimed_closeness=closeness, exchanges=exchanges), batches)


def planned(
    problem: Problem, setup: Setup, batches: int = 1, closeness: float = STUDY_CLOSENESS
) -> Explore:
    """The plans that a study gets: one action a person, in equal batches."""
    return _in_batches(Planner(problem, setup.budget, True, closeness), batches)


def _in_batches(recruiter: Recruiter, batches: int) -> Explore:
    """Each batch after the first is aimed by those before it."""
    sizes = batch_sizes(recruiter.budget, batches)
    opening = recruiter.opening(sizes[0])

    def explore(trials: Sequence[Trial]) -> None:
        for trial in trials:
            pulls: list[Samples] = []
            counts = np.zeros(opening.counts.shape)
            design = opening
            for size in sizes:
                if pulls:
                    design = recruiter.relax(size, counts, recruiter.aim(joined(pulls), trial.rng))
                pairs = recruiter.to_list(design, trial.rng)[:2]
                pulls.append((*pairs, trial.pull(*pairs)))
                np.add.at(counts, pairs, 1)

    return explore


METHODS = {
    "active-capped": Method(active_capped, nested=False),
    "active-batched": Method(active_batched, nested=False),
    "planned": Method(one_each(planned), nested=False),
}


def batch_sizes(budget: int, batches: int) -> list[int]:
    count = min(_checks.whole_number("batches", batches), budget)
    return [len(part) for part in np.array_split(np.arange(budget), count)]


def joined(pulls: list[Samples]) -> Samples:
    """The contexts, actions and rewards of several batches."""
    contexts, actions, rewards = map(np.concatenate, zip(*pulls, strict=True))
    return contexts, actions, rewards
