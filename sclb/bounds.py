"""The quantities in the paper's regret bounds."""

import math

import numpy as np
from numpy.typing import ArrayLike

from sclb import _checks
from sclb.problem import Problem
from sclb.ridge import Ridge


def beta(problem: Problem, budget: int, *, lam: float, delta: float, theta_norm: float) -> float:
    """The beta of Lemma 3.1, with the bias of ridge regression counted in both branches.

    The paper counts it in the second only, which makes the lemma false for large `lam`.

    Example:
        >>> import sclb
        >>> from sclb.bounds import beta
        >>> problem = sclb.datasets.hard_instance(5, 10).problem
        >>> round(beta(problem, 100, lam=1.0, delta=0.1, theta_norm=2.0))
        267
    """
    _checks.instance("problem", problem, Problem)
    budget = _checks.whole_number("budget", budget)
    lam = _checks.positive("lam", lam)
    delta = _checks.probability("delta", delta)
    pairs = int(problem.available.sum())
    longest = problem.phi.squared_norms(problem.phi.identity)[problem.available].max()
    per_pair = 8 * math.log(12 * budget**2 * pairs / (math.pi**2 * delta))
    ellipsoid = problem.d * math.log(2 * (1 + budget * longest / lam) / delta)
    bias = math.sqrt(lam) * _checks.non_negative("theta_norm", theta_norm)
    return 4 * (math.sqrt(min(per_pair, ellipsoid)) + bias) ** 2


def gamma(problem: Problem, contexts: ArrayLike, actions: ArrayLike, *, lam: float = 1e-6) -> float:
    """Gamma(S) = E_x max_a phi' Sigma_S^-1 phi, the uncertainty left by a list of pairs.

    Example:
        >>> import sclb
        >>> from sclb.bounds import gamma
        >>> round(gamma(sclb.Problem([[[1.0]]]), [0, 0, 0], [0, 0, 0], lam=1.0), 6)
        0.25
    """
    return Ridge(problem, lam).add(contexts, actions, np.zeros(np.shape(contexts))).gamma()


def burn_in(d: int, *, alpha: float, delta: float) -> int:
    """T0 of Lemma F.8: the budget past which the sample covariance provably concentrates.

    Example:
        >>> from sclb.bounds import burn_in
        >>> burn_in(5, alpha=0.5, delta=0.1)
        271274
    """
    d = _checks.whole_number("d", d)
    delta = _checks.probability("delta", delta)
    return math.ceil(512 * (d / _checks.probability("alpha", alpha)) ** 2 * math.log(4 * d / delta))
