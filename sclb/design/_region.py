"""The set of designs allowed: a total, or a total per context, with floors and caps.

Inside `sclb.design`, tables over pairs have shape (actions, contexts): sums and maxima over
the few actions then run along memory.
"""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from sclb._checks import Floats
from sclb.problem import Problem

_ROUNDING = 1e-9


class Region:
    """Designs `floor + free`, with `0 <= free <= room` and `free` summing to `mass`.

    `mass` has one entry in all, or one per context for a passive design.
    """

    def __init__(self, floor: Floats, room: Floats, mass: Floats, passive: bool) -> None:
        self.floor, self.mass, self.passive = floor, mass, passive
        self.axis = 0 if passive else None
        self.open = (room > 0) & (mass > 0)
        self.room, self.all_open, self.floored = room, bool(self.open.all()), bool(floor.any())
        self.capped = bool(((room < mass * (1 - 1e-12)) & self.open).any())

    @cached_property
    def start(self) -> Floats:
        """The most even free weights; just one number if they are all equal."""
        return _compact(self.rescale(np.ones(self.room.shape)))

    def rescale(self, shape: Floats) -> Floats:
        """The allowed free weights nearest to positive `shape` in relative entropy.

        `shape` is overwritten.
        """
        if not self.all_open:
            shape *= self.open
        if self.capped:
            return _fill(shape, self.room, self.mass, self.axis)
        shape *= self.mass / (shape.sum(axis=self.axis, keepdims=True) + 1e-300)
        return shape

    def best(self, gain: Floats) -> float:
        """The largest <weights, gain> over the region, for non-negative gains."""
        fixed = np.vdot(self.floor, gain) if self.floored else 0.0
        gain = gain if self.all_open else gain * self.open
        if not self.capped:
            return float(fixed + np.vdot(self.mass, gain.max(axis=self.axis)))
        if self.passive:
            return float(fixed + np.vdot(_knapsack(gain, self.room, self.mass), gain))
        taken = _knapsack(gain.ravel(), self.room.ravel(), self.mass.ravel())
        return float(fixed + taken @ gain.ravel())

    def is_symmetric(self) -> bool:
        return bool((self.floor == self.floor[0]).all() and (self.room == self.room[0]).all())

    def merge_actions(self) -> "Region":
        """The region of a symmetric design's context totals."""
        floor, room = (table.sum(axis=0, keepdims=True) for table in (self.floor, self.room))
        return Region(floor, room, self.mass, self.passive)


def make_region(
    problem: Problem,
    passive: bool = False,
    floor: ArrayLike | None = None,
    cap: ArrayLike | None = None,
) -> Region:
    """Check that some design meets the limits, and describe all that do."""
    # Untouched zeros take no memory.
    lower = (
        np.zeros(problem.available.T.shape) if floor is None else _limit("floor", floor, problem)
    )
    if (
        floor is not None
        and np.ndim(floor)
        and problem.pair_table("floor", floor)[~problem.available].any()
    ):
        raise ValueError("floor is positive on a pair that is not available")
    upper = np.minimum(_limit("cap", 1.0 if cap is None else cap, problem), 1.0)
    if cap is not None and (lower > upper + _ROUNDING * upper).any():
        action, context = np.argwhere(lower > upper + _ROUNDING * upper)[0]
        raise ValueError(f"floor exceeds cap at context {context}, action {action}")

    axis = 0 if passive else None
    wanted = problem.p[None, :] if passive else np.ones((1, 1))
    least, most = (np.sum(table, axis=axis, keepdims=True) for table in (lower, upper))
    for name, total, broken in (
        ("floor", least, least > wanted * (1 + _ROUNDING)),
        ("cap", most, most < wanted * (1 - _ROUNDING)),
    ):
        if broken.any():
            at = broken.argmax()
            where = f" in context {at}" if passive else ""
            raise ValueError(
                f"{name} is infeasible: it sums to {total.flat[at]:.6g}{where}, "
                f"where the weights must sum to {wanted.flat[at]:.6g}"
            )
    mass = np.where(wanted - least > 1e-13 * wanted, wanted - least, 0.0)
    return Region(
        lower, np.broadcast_to(_compact(np.maximum(upper - lower, 0)), lower.shape), mass, passive
    )


def _limit(name: str, value: ArrayLike, problem: Problem) -> Floats:
    table = problem.pair_table(name, value)
    return np.multiply(table.T, problem.available.T, order="C")


def _compact(table: Floats) -> Floats:
    """A table that broadcasts to this one. At a million pairs every table counts."""
    return table[:1, :1].copy() if table.min() == table.max() else table


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros_like(bottom), where=bottom > 0)


def _fill(shape: Floats, room: Floats, mass: Floats, axis: int | None) -> Floats:
    """min(scale * shape, room), with the scale at which it sums to `mass` along `axis`."""
    scale = _ratio(mass, np.sum(shape, axis=axis, keepdims=True))
    # The sum is concave and piecewise linear in the scale, so Newton's method rises to it
    # and ends: every pass but the last fills at least one more entry.
    while True:
        full = scale * shape >= room
        left = mass - np.sum(room * full, axis=axis, keepdims=True)
        wanted = _ratio(left, np.sum(shape * ~full, axis=axis, keepdims=True))
        if (wanted <= scale).all():
            return np.minimum(scale * shape, room)
        scale = np.maximum(scale, wanted)


def _knapsack(gain: Floats, room: Floats, mass: Floats) -> Floats:
    """Spend `mass` along the first axis, on the largest gains first."""
    order = np.argsort(-gain, axis=0)
    ranked = np.take_along_axis(room, order, axis=0)
    taken = np.empty_like(ranked)
    np.put_along_axis(taken, order, np.clip(mass - ranked.cumsum(axis=0) + ranked, 0, ranked), 0)
    return taken
