"""The weights that stand in for an optimum's zeros, so that long draws are defined."""

import numpy as np

from sclb import _checks
from sclb._checks import Floats
from sclb.design import Design
from sclb.problem import Problem


def with_tail(
    problem: Problem, design: Design, *, passive: bool = False, tight: float = 1e-2
) -> Floats:
    """An uncapped design's weights, with the tail that an interior-point solver would leave.

    An optimum uses few pairs, so a long draw without replacement comes mostly from weights
    that should be zero. Here they are defined. A pair's slack is the fraction by which its
    gradient falls short of the best. Pairs with slack below `tight` keep their weight,
    and a millionth of the total is spread in proportion to 1 / max(slack, tight). Solve to a
    gap far below `tight` squared, or pairs just outside the optimum keep the solver's leftovers.

    Example:
        >>> import sclb
        >>> from sclb.sampling import with_tail
        >>> problem = sclb.Problem([[[1.0]], [[0.9]], [[0.1]]])
        >>> weights = with_tail(problem, sclb.optimal_design(problem, tol=1e-6))
        >>> round(float(weights[1, 0] / weights[2, 0]), 1)  # (1 - 0.1**2) / (1 - 0.9**2)
        5.2
    """
    axis = 1 if passive else None
    mass = problem.p[:, None] if passive else 1.0
    gradient = np.where(problem.available, design.gradient, 0) + 1e-300
    slack = 1 - gradient / gradient.max(axis=axis, keepdims=True)
    tail = problem.available / np.maximum(slack, _checks.probability("tight", tight))
    head = design.weights * (slack < tight) + 1e-300 * tail
    head, tail = (part / part.sum(axis=axis, keepdims=True) for part in (head, tail))
    return mass * ((1 - 1e-6) * head + 1e-6 * tail)
