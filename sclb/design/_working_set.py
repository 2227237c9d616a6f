"""The few pairs that are worth iterating on. A wrong guess costs time, never correctness."""

from functools import cached_property

import numpy as np

from sclb._checks import Floats
from sclb.design._constraints import Simplices
from sclb.design._criteria import Candidates
from sclb.design._momentum import RESERVE, Momentum


class WorkingSet:
    """A part of all the candidates. Its columns are feature vectors, which all blocks share."""

    def __init__(self, whole: Candidates) -> None:
        self.candidates = whole
        self._whole = whole
        features, constraints = whole
        # Passive and capped designs spread over most pairs, so only a single simplex gains.
        single = constraints.simplices() is not None and constraints.mass.size == 1
        self._enabled = single and constraints.open.any()
        self._layout = (features.blocks, constraints.room.size // features.blocks)
        self._columns = np.arange(self._layout[1])
        self._recalls = np.zeros(self._layout[1], dtype=np.int8)

    @property
    def is_whole(self) -> bool:
        return self.candidates is self._whole

    @cached_property
    def _fixed(self) -> tuple[Floats, Floats]:
        """The weights that stay put outside the working set, and the prior that they make."""
        features, constraints = self._whole
        weights = constraints.floor + RESERVE * constraints.start
        return weights, features.prior + features.moment(weights)

    def whole_design(self, free: Floats) -> Floats:
        """The design on all the candidates, given the free weights of a smaller working set."""
        weights = self._fixed[0].copy()
        weights.reshape(self._layout)[:, self._columns] += free
        return weights

    def revise(self, momentum: Momentum, gradient: Floats) -> Floats:
        """Drop light columns of low gradient and admit any of high; return the gradient kept."""
        if not self._enabled:
            return gradient
        features, constraints = self._whole
        table = (gradient * constraints.open).reshape(self._layout)
        free = momentum.free.reshape(len(table), -1)
        mass = float(constraints.mass.sum())
        light = 0.3 * mass / free.size
        keep = table.max(axis=0) > 0.97 * np.vdot(free, table[:, self._columns]) / mass
        keep[self._columns] |= free.max(axis=0) > light
        keep |= self._recalls >= 2  # a column that keeps coming back stays, or this could cycle
        # The working set copies its features, so a large problem waits until it is a small part.
        if self.is_whole and keep.mean() > (0.4 if keep.size < 100_000 else 0.1):
            return gradient
        origin = np.full(len(keep), -1)
        origin[self._columns] = np.arange(len(self._columns))
        self._recalls += keep & (origin < 0)
        self._columns = np.flatnonzero(keep)
        room = constraints.room.reshape(self._layout)[:, self._columns]
        part = Simplices(np.zeros(room.shape), room, (1 - RESERVE) * constraints.mass)
        self.candidates = Candidates(features.select(keep).with_prior(self._fixed[1]), part)
        momentum.regroup(part, origin[self._columns], newcomer=light / 100)
        return table[:, self._columns]
