"""Random recruitment, which every plan is measured against."""

from collections.abc import Iterator

import numpy as np

from sclb._checks import Floats, Ints, Mask
from sclb.problem import Problem
from sclb.sampling import draw

Lists = Iterator[Ints]  # of flat (people, actions) indices


def random_weights(problem: Problem, unused: Mask) -> Floats:
    """People by population weight, each with a random eligible action."""
    shares = problem.available / problem.available.sum(axis=1, keepdims=True)
    return (problem.p[:, None] + 1e-15) * shares * unused


def random_queues(weights: Floats, repeat: bool, rng: np.random.Generator) -> Lists:
    """Endless lists of everyone with any weight, in the order of draws without replacement."""
    totals = weights.sum(axis=1)
    while True:
        if repeat:
            people, actions = draw(weights, int(np.count_nonzero(weights)), rng, replace=False)
        else:
            people = np.flatnonzero(totals)
            people = people[np.argsort(rng.standard_exponential(len(people)) / totals[people])]
            running = weights[people].cumsum(axis=1)
            actions = (running > rng.random((len(people), 1)) * running[:, -1:]).argmax(axis=1)
        yield people * weights.shape[1] + actions
