"""Designs that make the worst of a given list of directions as certain as possible."""

import numpy as np

from sclb._checks import Floats
from sclb._runtime import one_blas_thread
from sclb.design._criteria import Pool, WorstCase
from sclb.design._frame import Frame
from sclb.design._native import Stop, minimise
from sclb.design._region import Region, make_region
from sclb.design._solve import finish, make_frame
from sclb.features import DenseFeatures
from sclb.problem import Problem


def whitened(problem: Problem, weights: Floats) -> Problem:
    """The problem in a basis, free of units and collinearity, where this design has Sigma = I."""
    frame = Frame(
        DenseFeatures(problem.features, problem.n_actions, problem.phi.precision, None),
        weights.T,
        weights.T > 0,
        0.0,
    )
    features = (problem.features * (weights > 0)[:, :, None]) @ frame.basis[0].T
    return Problem(features, problem.p, problem.available)


def minimax_design(
    problem: Problem, directions: Floats, passive: bool, tol: float
) -> tuple[Floats, float]:
    """Weights that minimise max_y y' Sigma_w^-1 y over the rows y, and that maximum."""
    # The directions join the features as extra contexts that count but cannot be sampled.
    extra = -(-len(directions) // problem.n_actions)
    rows = np.concatenate(
        [problem.features, np.resize(directions, (extra, problem.n_actions, problem.d))]
    )
    own, widen = make_region(problem, passive), ((0, 0), (0, extra))
    mass = np.pad(own.mass, widen) if passive else own.mass
    region = Region(np.pad(own.floor, widen), np.pad(own.room, widen), mass, passive)
    counted = np.pad(np.zeros(own.room.shape, dtype=bool), widen, constant_values=True)
    stop = Stop(tol)
    with one_blas_thread():
        frame = make_frame(Problem(rows), region, counted, ridge=0.0)
        criterion = WorstCase(frame, np.ones(1), counted.reshape(-1, 1))
        design = finish(minimise(criterion, Pool(frame, region), stop), stop)
    return design.weights[: problem.n_contexts], design.value
