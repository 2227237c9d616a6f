"""Random sequences of pairs and of contexts, with and without replacement."""

import numpy as np
from numpy.typing import ArrayLike

from sclb import _checks
from sclb._checks import Floats, Ints, Mask
from sclb.problem import Problem


def draw(
    weights: ArrayLike, size: int, rng: np.random.Generator, replace: bool = True
) -> tuple[Ints, Ints]:
    """Contexts and actions drawn in proportion to (contexts, actions) weights.

    Without replacement the sequence has the distribution that rejecting repeats would give,
    so each prefix is itself a valid sample.

    Example:
        >>> import numpy as np
        >>> from sclb.sampling import draw
        >>> draw([[0, 1], [0, 0]], 2, np.random.default_rng(0))
        (array([0, 0]), array([1, 1]))
    """
    table = _checks.finite_array("weights", weights)
    if table.ndim != 2 or not table.size or table.min() < 0 or not table.sum() > 0:
        raise ValueError("weights must be a (contexts, actions) table, not negative nor all zero")
    size = _checks.whole_number("size", size)
    flat = table.ravel()
    if replace:
        return np.divmod(rng.choice(flat.size, size, p=flat / flat.sum()), table.shape[1])
    _require_enough(size, int(np.count_nonzero(flat)))
    # Each pair first turns up after an exponential wait, at a rate equal to its weight.
    with np.errstate(divide="ignore"):
        arrival = np.log(rng.standard_exponential(flat.size)) - np.log(flat)
    return np.divmod(np.argsort(arrival)[:size], table.shape[1])


def passive_contexts(problem: Problem, size: int, rng: np.random.Generator, replace: bool) -> Ints:
    """Draws from p; without replacement, those of a context with no action left are rejected."""
    if replace:
        return rng.choice(problem.n_contexts, size, p=problem.p)
    left = np.arange(problem.n_actions) < problem.available.sum(axis=1, keepdims=True)
    left &= problem.p[:, None] > 0
    _require_enough(size, int(left.sum()))
    with np.errstate(divide="ignore"):
        visits = np.log(rng.standard_exponential(left.shape).cumsum(axis=1))
        visits -= np.log(problem.p[:, None] * left)
    return np.argsort(visits, axis=None)[:size] // problem.n_actions


def random_weights(problem: Problem, unused: Mask) -> Floats:
    """People by population weight, each with a random eligible action."""
    shares = problem.available / problem.available.sum(axis=1, keepdims=True)
    return (problem.p[:, None] + 1e-15) * shares * unused


def random_queue(weights: Floats, repeat: bool, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Everyone with any weight, in the order of draws without replacement."""
    if repeat:
        return draw(weights, int(np.count_nonzero(weights)), rng, replace=False)
    totals = weights.sum(axis=1)
    people = np.flatnonzero(totals)
    people = people[np.argsort(rng.standard_exponential(len(people)) / totals[people])]
    running = weights[people].cumsum(axis=1)
    return people, (running > rng.random((len(people), 1)) * running[:, -1:]).argmax(axis=1)


def _require_enough(budget: int, n_pairs: int) -> None:
    if budget > n_pairs:
        raise ValueError(
            f"budgets go up to {budget:,}, but only {n_pairs:,} pairs can be drawn without "
            "replacement; lower the budget or set replace=True"
        )
