"""A fitted line for each action, and the plainest way to get one."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from sclb import _checks
from sclb._checks import Floats, Ints
from sclb.problem import Problem
from sclb.ridge import Ridge

_BEFORE = [(0, 0), (1, 0), (1, 0)]  # a row and a column of zeros, for an intercept that is fixed


@dataclass(frozen=True, eq=False)
class Fit:
    """For each action, an intercept and then a slope for each feature.

    Attributes:
        noise: the residual standard deviation.
        limits: the lowest and the highest value to which each feature is clipped, if any is.
    """

    coefficients: Floats
    noise: float
    limits: Floats | None
    find_roots: Callable[[], Floats] = field(repr=False)  # most fits are never asked for them

    @cached_property
    def roots(self) -> Floats:
        """For each action, R with noise * |R x| its share of a difference's standard error."""
        return self.find_roots()

    def predict(self, problem: Problem) -> Floats:
        return self.rows(problem) @ self.coefficients.T

    def variances(self, problem: Problem) -> Floats:
        """(contexts, actions) terms, two of which add up to the variance of a difference."""
        lines = Problem.per_action(self.rows(problem), len(self.coefficients))
        return self.noise**2 * lines.phi.squared_norms(self.roots)

    def rows(self, problem: Problem) -> Floats:
        """What the coefficients multiply."""
        rows = per_action_rows(problem)
        clipped = rows if self.limits is None else np.clip(rows, *self.limits)
        return np.column_stack([np.ones(len(rows)), clipped])


class NoisyRidge(Ridge):
    """Ridge regression that also estimates the noise."""

    _rewards = np.zeros(0)  # each addition replaces it

    def add(self, contexts: ArrayLike, actions: ArrayLike, rewards: ArrayLike) -> "NoisyRidge":
        super().add(contexts, actions, rewards)
        self._rewards = np.append(self._rewards, rewards)
        return self

    def noise_variance(self) -> float:
        """The residual variance, which falls back on the rewards' own when the fit is exact."""
        rewards = self._rewards
        theta = self.theta
        explained = theta @ self._moment.ravel() + self._lam * theta @ theta
        residual = max(rewards @ rewards - explained, 0)
        fitted = self.problem.d - self._lam * np.sum(self.inverse_root() ** 2)
        return float((residual + rewards.var()) / (max(len(rewards) - float(fitted), 0) + 1))


class CentredRidge:
    """Ridge regression for each action apart, with a fixed penalty, about the mean reward."""

    def __init__(self, problem: Problem, lam: float) -> None:
        self._problem = problem
        self._lam = lam

    def fit(self, contexts: Ints, actions: Ints, rewards: Floats, weights: ArrayLike = 1) -> Fit:
        roots = np.sqrt(np.broadcast_to(weights, rewards.shape))
        mean = np.average(rewards, weights=roots**2)
        rows = per_action_rows(self._problem)[contexts] * roots[:, None]
        ridge = NoisyRidge(Problem.per_action(rows, self._problem.n_actions), self._lam)
        ridge.add(np.arange(len(rows)), actions, roots * (rewards - mean))
        slopes = ridge.theta.reshape(self._problem.n_actions, -1)
        coefficients = np.insert(slopes, 0, mean, axis=1)
        noise = float(ridge.noise_variance() / np.mean(roots**2)) ** 0.5
        return Fit(coefficients, noise, None, lambda: np.pad(ridge.inverse_root(), _BEFORE))


def per_action_rows(problem: Problem) -> Floats:
    """The (contexts, k) features that every action shares."""
    _checks.instance("problem", problem, Problem)
    if problem.phi.n_blocks != problem.n_actions:
        raise ValueError("problem must have a block for each action; see Problem.per_action")
    return problem.phi.vectors


def on_encoded(fit: Fit, sign: int, variances: Floats) -> tuple[Floats, Floats]:
    """A fit's coefficients and roots, with its own intercept merged into the encoding's.

    Each action's intercept has one of the `variances` more than the fit knows of.
    """
    merge = np.eye(fit.coefficients.shape[1])[:, 1:]
    merge[0, 0] = 1
    roots = np.hstack([fit.roots @ merge, np.sqrt(variances)[:, None, None] * merge[:1]])
    return sign * fit.coefficients @ merge, np.linalg.qr(roots).R
