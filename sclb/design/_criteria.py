"""What a design minimises, and the lower bound that proves how close it has come.

Every criterion is a maximum of tr(M S^-1) over some matrices M, where S is the design's
covariance. For any one of them, with B = S^-1 M S^-1, no allowed design can do better than

    tr(M S^-1)^2 / max over allowed u of (sum u(x, a) phi' B phi + tr(B prior)).
"""

from typing import NamedTuple, Protocol

import numpy as np

from sclb._checks import Floats, Mask
from sclb.design._frame import Frame
from sclb.design._region import Region


class Pool(NamedTuple):
    """The pairs on offer, and the weights that they may take."""

    frame: Frame
    region: Region


class Reading(NamedTuple):
    value: float
    lower_bound: float
    gain: Floats  # how fast the value falls per unit of weight on each pair
    smoothed: float  # the tr(M S^-1) to which the gains belong


class Criterion(Protocol):
    def move(self, weights: Floats, root: Floats, damping: float) -> None:
        """Go to a design, which has S^-1 = root' root. Inner state moves at the rate `damping`."""

    def read(self, pool: Pool) -> Reading:
        """Assess that design against the others that the pool allows."""


class Average:
    """tr(M S^-1) for a fixed M, given as a (blocks, rank, rank) factor C with C C' = M."""

    def __init__(self, factor: Floats) -> None:
        self.factor = factor

    def move(self, weights: Floats, root: Floats, damping: float = 1.0) -> None:
        self.half = half = root @ self.factor
        self.value = float(np.vdot(half, half))
        if not self.value > 1e-280:
            raise ValueError(
                "features are zero in every context with p > 0, or so small beside the ridge "
                "that their variances round to zero"
            )
        # Gains are relative to the value, so that they cannot underflow when it is tiny.
        self.gain_root = half.transpose(0, 2, 1) @ root / np.sqrt(self.value)

    def read(self, pool: Pool) -> Reading:
        gain = pool.frame.squared_norms(self.gain_root)
        from_prior = float(np.vdot(self.gain_root @ pool.frame.prior, self.gain_root))
        bound = self.value / (pool.region.best(gain) + from_prior)
        gain *= self.value
        return Reading(self.value, bound, gain, self.value)

    def whitened_aim(self) -> Floats:
        """M in the basis where S is the identity."""
        return self.half @ self.half.transpose(0, 2, 1)


class WorstCase:
    """The p-weighted sum, over the columns of `counted`, of the largest phi' S^-1 phi in each.

    The maximum is replaced by an average under `mu`, proportional to anchor * variance^sharpness.
    The anchor drifts towards mu (a method of multipliers), so the smoothing error vanishes
    while the sharpness, and with it the curvature, stays moderate.
    """

    def __init__(self, frame: Frame, p: Floats, counted: Mask) -> None:
        self.frame, self.p = frame, p
        self.counted, self.all_counted = counted, bool(counted.all())
        self.log_anchor: Floats = np.zeros(counted.shape)
        self.sharpness = self.least_sharpness = 1.0
        self.too_smooth = False

    def move(self, weights: Floats, root: Floats, damping: float) -> None:
        wanted = self.sharpness * (1.1 if self.too_smooth else 0.97)
        self.sharpness = min(max(wanted, self.least_sharpness), 1e6)
        self._average_over(self._respond(*self._variances(root), damping), weights, root)

    def hold(self, weights: Floats, root: Floats, shares: Floats) -> Floats:
        """Go to a design with p * mu given, and return the variances there."""
        self._average_over(shares, weights, root)
        return self._variances(root)[0]

    def shares_and_variances(self) -> tuple[Floats, Floats]:
        """p * mu and the variances at this design. Only Newton's method needs them kept."""
        variance, worst = self._variances(self.root)
        return self._respond(variance.copy(), worst, damping=0.0), variance

    def whitened_aim(self) -> Floats:
        return self.average.whitened_aim()

    def read(self, pool: Pool) -> Reading:
        _, lower_bound, gain, smoothed = self.average.read(pool)
        # Sharpen while smoothing causes most of the gap; soften while the weights do.
        self.too_smooth = self.value - smoothed > smoothed - lower_bound
        return Reading(self.value, lower_bound, gain, smoothed)

    def _variances(self, root: Floats) -> tuple[Floats, Floats]:
        variance = self.frame.squared_norms(root).reshape(self.counted.shape)
        if not self.all_counted:
            variance *= self.counted
        worst = variance.max(axis=0)
        self.root, self.value = root, float(self.p @ worst)
        return variance, worst

    def _average_over(self, shares: Floats, weights: Floats, root: Floats) -> None:
        self.average = Average(square_root(self.frame.moment(shares)))
        self.average.move(weights, root)

    def _respond(self, variance: Floats, worst: Floats, damping: float) -> Floats:
        """p * mu, overwriting `variance`."""
        variance /= np.maximum(worst, 1e-300)
        pull = np.log(np.maximum(variance, 1e-30, out=variance), out=variance)
        pull *= self.sharpness
        mu = _below_peak(self.log_anchor + pull, depth=60)
        np.exp(mu, out=mu)
        if not self.all_counted:
            mu *= self.counted
        mu /= np.maximum(mu.sum(axis=0), 1e-300)
        # Only columns split between entries add curvature, and any one column may soon be split.
        share = self.p * worst / (self.value + 1e-300)
        undecided = share @ (1 - np.einsum("ax,ax->x", mu, mu) + share)
        self.least_sharpness = 2 / max(float(undecided), 0.01)
        mu *= self.p
        pull *= damping
        pull += self.log_anchor
        self.log_anchor = _below_peak(pull, depth=25)
        return mu


class KieferWolfowitz:
    """The largest phi' S^-1 phi with no ridge, whose minimum is known to be the rank."""

    def move(self, weights: Floats, root: Floats, damping: float) -> None:
        self.root = root

    def read(self, pool: Pool) -> Reading:
        variance = pool.frame.squared_norms(self.root)
        return Reading(pool.region.best(variance), pool.frame.rank, variance, pool.frame.rank)

    def whitened_aim(self) -> Floats:
        """The M whose gains respond to the design as these variances do."""
        return np.broadcast_to(np.eye(self.root.shape[1]) / 2, self.root.shape)


def square_root(matrix: Floats) -> Floats:
    """C with C C' = matrix, and exact zeros where the matrix has only rounding noise.

    That noise would be multiplied by the inverse of a nearly singular covariance.
    """
    try:
        factor = np.linalg.cholesky(matrix)
        pivots = factor.diagonal(axis1=1, axis2=2)
        if pivots.min() > 1e-4 * pivots.max():
            return factor
    except np.linalg.LinAlgError:
        pass
    spread, axes = np.linalg.eigh(matrix)
    spread[spread < 4e-16 * matrix.shape[1] * spread.max()] = 0
    return axes * np.sqrt(spread)[:, None, :]


def _below_peak(logs: Floats, depth: float) -> Floats:
    logs -= logs.max(axis=0)
    return np.maximum(logs, -depth, out=logs)
