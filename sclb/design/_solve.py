"""From a problem and its limits to a design."""

import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from sclb import _checks
from sclb._checks import Floats, Mask
from sclb._runtime import one_blas_thread
from sclb.design._criteria import Average, Criterion, KieferWolfowitz, Pool, WorstCase
from sclb.design._frame import Frame
from sclb.design._native import Stop, minimise
from sclb.design._region import Region, make_region
from sclb.design._result import Design
from sclb.design._sdp import MEMORY_LIMIT, mosek_is_licensed, solve_sdp
from sclb.problem import Problem


def optimal_design(
    problem: Problem,
    *,
    passive: bool = False,
    ridge: float = 0.0,
    floor: ArrayLike | None = None,
    cap: ArrayLike | None = None,
    tol: float = 1e-3,
    solver: str = "native",
    max_iter: int = 100_000,
    time_limit: float | None = None,
    progress: bool = True,
) -> Design:
    """The distribution w over pairs that minimises E_x max_a phi' Sigma_w^-1 phi.

    With no limits, the value is the paper's C_B.

    Args:
        problem: the features, p and the available actions.
        passive: keep each context's total weight at p(x).
        ridge: the paper's lambda / T, added to the diagonal of Sigma_w.
        floor: the least weight of each available pair (the paper's h); a number or a
            (contexts, actions) array.
        cap: the greatest weight of each pair, in the same forms.
        tol: the proven relative gap at which to stop.
        solver: "native", or "clarabel", "scs" or "mosek" for the paper's SDP in CVXPY.
        max_iter: stop after this many iterations, with a warning.
        time_limit: stop after this many seconds, with a warning. The native solver always
            completes its set-up and one iteration.
        progress: show a progress bar once a native solve has taken a second.

    Example:
        >>> import sclb
        >>> problem = sclb.datasets.hard_instance(5, 10).problem
        >>> round(sclb.optimal_design(problem, tol=1e-6).value, 3)
        2.946
    """
    _checks.instance("problem", problem, Problem)
    stop = Stop(tol, max_iter, time_limit, progress, adjustable=True)
    ridge = _checks.non_negative("ridge", ridge)
    if solver not in ("native", *MEMORY_LIMIT):
        raise ValueError(f"solver must be 'native', 'clarabel', 'scs' or 'mosek'; got {solver!r}")
    if solver == "mosek" and not mosek_is_licensed():
        raise ValueError(
            "solver='mosek' needs the mosek package and a licence, and found none; use "
            "solver='native', or 'clarabel' or 'scs' for the same SDP with no licence"
        )
    region = make_region(problem, passive, floor, cap)
    if solver == "native":
        return finish(_solve_native(problem, region, ridge, stop, worst_context=False), stop)
    counted = problem.available.T & (problem.p > 0)
    frame = make_frame(problem, region, counted, ridge)
    return finish(solve_sdp(frame, region, problem.p, counted, solver, stop), stop)


def g_optimal_design(
    problem: Problem,
    *,
    ridge: float = 0.0,
    tol: float = 1e-3,
    max_iter: int = 100_000,
    time_limit: float | None = None,
    progress: bool = True,
) -> Design:
    """The distribution that minimises the largest phi' Sigma_w^-1 phi over available pairs.

    It ignores p. The arguments are those of `optimal_design`.

    Example:
        >>> import sclb
        >>> problem = sclb.datasets.hard_instance(5, 10).problem
        >>> round(sclb.g_optimal_design(problem, tol=1e-6).value, 3)
        5.0
    """
    _checks.instance("problem", problem, Problem)
    stop = Stop(tol, max_iter, time_limit, progress, adjustable=True)
    ridge = _checks.non_negative("ridge", ridge)
    design = _solve_native(problem, make_region(problem), ridge, stop, worst_context=True)
    return finish(design, stop)


def settled_design(
    problem: Problem,
    passive: bool = False,
    ridge: float = 0.0,
    floor: Floats | None = None,
    worst_context: bool = False,
) -> Design:
    """A design so tight that its slacks and small weights, and so its tail, have settled.

    Momentum shrinks the weights of near misses exponentially, so a gap of 1e-4 will do. Newton's
    method leaves them in proportion to the gap, and so goes on to 1e-8.
    """
    stop, region = Stop(1e-4, newton_tol=1e-8), make_region(problem, passive, floor)
    return finish(_solve_native(problem, region, ridge, stop, worst_context), stop)


def make_frame(problem: Problem, region: Region, needed: Mask, ridge: float) -> Frame:
    phi = problem.phi if len(needed) == problem.n_actions else problem.phi.one_block()
    return Frame(phi, region.floor + region.start, needed, ridge)


def finish(design: Design, stop: Stop) -> Design:
    """Turn the tables to (contexts, actions), and warn the caller's caller of a missed gap."""
    if not design.converged:
        warnings.warn(
            f"the design did not converge: its proven gap is {design.gap:.2g}, above "
            f"tol={stop.tol:g}, after {stop.elapsed():.2g} s; {stop.cause(design)}",
            RuntimeWarning,
            stacklevel=3,
        )
    return replace(design, weights=np.ascontiguousarray(design.weights.T), _gain=design._gain.T)


def _solve_native(
    problem: Problem, region: Region, ridge: float, stop: Stop, worst_context: bool
) -> Design:
    counted = np.ascontiguousarray(problem.available.T)
    # When the actions are interchangeable, averaging an optimum over their permutations gives
    # an optimum that treats them alike. One block, holding each context's total, then suffices.
    copies = 1
    if problem.phi.n_blocks > 1 and counted.all() and region.is_symmetric():
        copies, region, counted = problem.n_actions, region.merge_actions(), counted[:1]
    p = None if worst_context else problem.p
    with one_blas_thread():
        needed = counted if p is None else counted & (p > 0)
        frame = make_frame(problem, region, needed, ridge * copies)
        design = minimise(_criterion(frame, p, counted, ridge), Pool(frame, region), stop)
    return replace(
        design,
        weights=np.repeat(design.weights / copies, copies, axis=0),
        value=design.value * copies,
        lower_bound=float(design.lower_bound * copies),
        _gain=np.broadcast_to(design._gain, (problem.n_actions, problem.n_contexts)),
    )


def _criterion(frame: Frame, p: Floats | None, counted: Mask, ridge: float) -> Criterion:
    if p is None and ridge == 0:
        return KieferWolfowitz()
    if p is None:
        return WorstCase(frame, np.ones(1), counted.reshape(-1, 1))
    if len(counted) == 1:
        return Average(frame.moment_root(p))
    return WorstCase(frame, p, counted)
