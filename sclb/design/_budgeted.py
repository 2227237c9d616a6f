"""Designs for a study of a known size, in which a pair can be used only once."""

import numpy as np
from numpy.typing import ArrayLike

from sclb import _checks
from sclb._checks import Floats, Ints, Mask
from sclb._runtime import one_blas_thread
from sclb.design._criteria import Average, Criterion, Pool, Reading, WorstCase, square_root
from sclb.design._frame import Frame
from sclb.design._native import Stop, minimise
from sclb.design._region import Region
from sclb.design._result import Design
from sclb.design._solve import finish
from sclb.problem import Problem

# Chosen on synthetic problems and half of Warfarin; the book's chapter shows the alternatives.
CLOSENESS = 0.1


def budgeted_design(
    problem: Problem,
    budget: int,
    *,
    closeness: float = CLOSENESS,
    collected: ArrayLike | None = None,
    once_per_context: bool = False,
    lam: float = 1e-6,
    tol: float = 1e-2,
) -> Design:
    """The design, with no weight above 1 / budget, that minimises f(w) exp(closeness KL(w, p)).

    f is the criterion of `optimal_design`. KL is the relative entropy from random recruitment:
    contexts from p, actions uniform. It guards against a wrong model, and 0 turns it off.

    Args:
        problem: the features, p and the available actions.
        budget: the number of new pairs.
        closeness: the price of straying from random recruitment.
        collected: (contexts, actions) counts of samples already taken. They add to the
            covariance, and their pairs are not used again.
        once_per_context: use each context at most once, counting those already collected.
        lam: the ridge parameter lambda.
        tol: the proven relative gap at which to stop.

    Example:
        >>> import sclb
        >>> from sclb.design import budgeted_design
        >>> problem = sclb.Problem([[[1.0]], [[2.0]], [[3.0]]])
        >>> budgeted_design(problem, 2, closeness=0, tol=1e-6).weights.round(3).ravel()
        array([0. , 0.5, 0.5])
    """
    _checks.instance("problem", problem, Problem)
    counts = problem.pair_table("collected", 0 if collected is None else collected)
    budget, stop = _checks.whole_number("budget", budget), Stop(tol, progress=True)
    with one_blas_thread():
        planner = Planner(problem, budget, lam, once_per_context)
        return finish(planner.solve(budget, counts, closeness, stop), stop)


class Planner:
    """Solves for the batches of one study, and whitens the features only once."""

    def __init__(
        self,
        problem: Problem,
        budget: int,
        lam: float,
        once_per_context: bool,
        repeats: bool = False,
    ) -> None:
        self.problem, self.budget = problem, budget
        self.once_per_context, self.repeats = once_per_context, repeats
        self.available = np.ascontiguousarray(problem.available.T)
        # A trace of uniform keeps contexts with p = 0 within reach.
        random = (
            (problem.p + 1e-9 / problem.n_contexts) * self.available / self.available.sum(axis=0)
        )
        self.log_random = np.log(np.maximum(random, 1e-300))
        self.lam = _checks.positive("lam", lam)
        self.frame = self._whitened(self.available / self.available.sum(), budget)

    def _whitened(self, weights: Floats, size: int) -> Frame:
        return Frame(self.problem.phi, weights, self.available, self.lam / size)

    def _frame_for(self, start: Floats, counts: Floats, size: int) -> Frame:
        """The features of a batch, with the samples already taken in their prior."""
        frame = self.frame.with_prior(
            (self.frame.prior * self.budget + self.frame.moment(counts)) / size
        )
        if frame.suits(start):
            return frame
        frame = self._whitened(start + counts / size, size)
        return frame.with_prior(frame.prior + frame.moment(counts / size))

    def solve(
        self,
        size: int,
        collected: Floats,
        closeness: float,
        stop: Stop,
        aim: tuple[Ints, Floats] | None = None,
        offered: Mask | None = None,
    ) -> Design:
        """The next `size` pairs' design, for the contrasts in `aim` or else the paper's criterion.

        `offered` narrows the pairs that may be chosen.
        """
        unused = np.ascontiguousarray(
            (self.unused(collected, size) if offered is None else offered).T
        )
        counts = np.ascontiguousarray(collected.T)
        region = _BudgetRegion(unused, size, self.once_per_context, self.repeats)
        frame = self._frame_for(np.broadcast_to(region.start, counts.shape), counts, size)
        criterion: Criterion = (
            WorstCase(frame, self.problem.p, self.available)
            if aim is None
            else Average(square_root(self.aim_at(frame, *aim)))
        )
        if _checks.non_negative("closeness", closeness):
            criterion = _Near(criterion, region, self.log_random, closeness)
        design = minimise(criterion, Pool(frame, region), stop, narrow=False)
        if not np.isfinite(design.value):
            raise ValueError(f"closeness={closeness:g} is so large that the criterion overflows")
        return design

    def aim_at(self, frame: Frame, leaders: Ints, weights: Floats) -> Floats:
        """The sum of weights * c c', over contrasts c between each action and its leader."""
        phi, weights = self.problem.phi.contrasts(leaders, weights)
        if phi is self.problem.phi:
            return frame.moment(weights.T)
        white = phi.vectors @ frame.basis[0].T
        return ((white.T * weights.ravel()) @ white)[None]

    def unused(self, collected: Floats, size: int) -> Mask:
        """The (contexts, actions) pairs still on offer, which must be enough for `size` more."""
        if self.repeats and not self.once_per_context:
            return self.problem.available
        unused = unused_pairs(self.problem.available, collected, self.once_per_context)
        unit = "contexts" if self.once_per_context else "pairs"
        if size > (left := (unused.any(axis=1) if self.once_per_context else unused).sum()):
            raise ValueError(f"budget {size:,} is more than the {left:,} {unit} that are unused")
        return unused


def unused_pairs(available: Mask, collected: Floats, once_per_context: bool) -> Mask:
    return available & ~(
        collected.any(axis=1, keepdims=True) if once_per_context else collected > 0
    )


class _BudgetRegion(Region):
    """Weights of at most 1 / size on each pair or, if `exclusive`, on each context."""

    def __init__(self, unused: Mask, size: int, exclusive: bool, repeats: bool) -> None:
        self.slots = 1 if repeats and not exclusive else size
        super().__init__(np.zeros(unused.shape), unused / self.slots, np.ones((1, 1)), False)
        room = self.room.max(axis=0, keepdims=True)
        self.contexts = Region(0 * room, room, self.mass, False) if exclusive else None

    def rescale(self, shape: Floats) -> Floats:
        if self.contexts is None:
            return super().rescale(shape)
        shape *= self.open
        totals = shape.sum(axis=0, keepdims=True) + 1e-300
        return shape / totals * self.contexts.rescale(totals.copy())

    def best(self, gain: Floats) -> float:
        if self.contexts is None:
            return super().best(gain)
        return self.contexts.best((gain * self.open).max(axis=0, keepdims=True))

    def tilt(self, logs: Floats) -> Floats:
        """`rescale(exp(logs))`, exact even where the logs span thousands."""
        logs = np.where(self.open, logs, -1e300)
        peaks = logs if self.contexts is None else logs.max(axis=0, keepdims=True)
        # Far above the last slot's level a weight is at its cap, and far below it is nothing.
        level = np.partition(peaks, -self.slots, axis=None)[-self.slots]
        logs = logs - np.maximum(level, peaks - 200)
        return self.rescale(np.exp(np.maximum(logs, -200)))


class _Near:
    """A criterion times exp(closeness * KL(weights, reference))."""

    def __init__(
        self, inner: Criterion, region: _BudgetRegion, log_reference: Floats, closeness: float
    ) -> None:
        self.inner, self.region = inner, region
        self.log_reference, self.closeness = log_reference, closeness
        nearest = region.tilt(log_reference)
        if np.isinf(_exp(np.vdot(nearest, self._cost(nearest)))):
            raise ValueError(
                f"closeness={closeness:g} is too large: the budget forces the design so far from "
                "random recruitment that the criterion overflows; lower either"
            )

    def move(self, weights: Floats, root: Floats, damping: float) -> None:
        self.weights = weights
        self.inner.move(weights, root, damping)

    def read(self, pool: Pool) -> Reading:
        inner = self.inner.read(pool)
        slope = inner.gain / inner.smoothed
        # log f lies above its tangent, and the tangent plus KL has a closed-form minimum.
        rival = self.region.tilt(self.log_reference + slope / self.closeness)
        drop = np.vdot(self.weights - rival, slope) + np.vdot(rival, self._cost(rival))
        cost = self._cost(self.weights)
        value = inner.value * _exp(np.vdot(self.weights, cost))
        # A constant added to all gains changes no optimum, and keeps them positive.
        gain = np.maximum(slope + cost[self.region.open].max() - cost, 0) + self.closeness
        return Reading(value, inner.smoothed * _exp(drop), gain, inner.smoothed)

    def _cost(self, weights: Floats) -> Floats:
        return self.closeness * (np.log(np.maximum(weights, 1e-300)) - self.log_reference)


def _exp(power: float | np.floating) -> float:
    """Far from random recruitment the penalty overflows, which only rules that design out."""
    return np.inf if power > 700 else float(np.exp(power))
