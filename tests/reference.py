"""Slow, literal versions of the mathematics, which share no code with sclb."""

from pathlib import Path

import cvxpy as cp
import numpy as np

import sclb

ROOT = Path(__file__).parent.parent


def random_problem(seed, n=7, n_actions=3, d=4, per_action=False, masked=False):
    rng = np.random.default_rng(seed)
    p, available = rng.dirichlet(np.ones(n) * 2), np.ones((n, n_actions), dtype=bool)
    if masked:
        available = rng.random((n, n_actions)) < 0.7
        available[np.arange(n), np.arange(n) % n_actions] = True
    if per_action:
        return sclb.Problem.per_action(rng.normal(size=(n, 2)), n_actions, p, available)
    return sclb.Problem(rng.normal(size=(n, n_actions, d)), p, available)


def variances(problem, weights, ridge=0.0):
    phi = problem.features
    sigma = np.einsum("xa,xai,xaj->ij", weights, phi, phi) + ridge * np.eye(problem.d)
    return np.einsum("xai,ij,xaj->xa", phi, np.linalg.pinv(sigma), phi) * problem.available


def value(problem, weights, ridge=0.0):
    return problem.p @ variances(problem, weights, ridge).max(axis=1)


def optimum(
    problem, passive=False, ridge=0.0, floor=0.0, cap=1.0, worst=False, base=0.0, linear=None
):
    """The optimal value, from CVXPY's matrix_frac on the raw features."""
    phi, available = problem.features, problem.available
    w, t = cp.Variable(available.shape), cp.Variable(problem.n_contexts)
    pairs = list(zip(*np.nonzero(available), strict=True))
    held = w + base
    sigma = ridge * np.eye(problem.d) + sum(held[i] * np.outer(phi[i], phi[i]) for i in pairs)
    limits = [w >= floor * available, w <= cap * available]
    limits += [cp.sum(w, axis=1) == problem.p if passive else cp.sum(w) == 1]
    limits += [cp.matrix_frac(phi[i], sigma) <= t[i[0]] for i in pairs]
    if linear is not None:
        totals = linear.A @ cp.vec(w, "C")
        limits += [totals >= np.maximum(linear.lb, -1e3), totals <= np.minimum(linear.ub, 1e3)]
    goal = cp.max(t) if worst else problem.p @ t
    return cp.Problem(cp.Minimize(goal), limits).solve(solver="CLARABEL")
