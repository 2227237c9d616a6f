from collections import Counter
from itertools import permutations

import cvxpy as cp
import numpy as np
import pytest

import sclb
from sclb.sampling import draw, passive_contexts, with_tail
from tests.reference import random_problem


def test_without_replacement_has_the_law_of_rejection():
    w, rng = np.array([[0.6, 0.3, 0.1]]), np.random.default_rng(0)
    seen = Counter(tuple(draw(w, 2, rng, replace=False)[1]) for _ in range(6000))
    for i, j in permutations(range(3), 2):
        assert seen[i, j] / 6000 == pytest.approx(w[0, i] * w[0, j] / (1 - w[0, i]), abs=0.025)


def test_a_draw_cannot_outrun_the_support():
    with pytest.raises(ValueError, match="only 2 pairs"):
        draw([[1, 0, 1e-300]], 3, np.random.default_rng(0), replace=False)


@pytest.mark.parametrize("passive", [False, True])
def test_the_tail_is_the_same_from_either_solver(passive):
    problem = random_problem(1, n=15, masked=True)
    designs = (
        sclb.optimal_design(problem, passive=passive, tol=1e-7),
        sclb.optimal_design(problem, passive=passive, solver="clarabel"),
    )
    native, conic = (with_tail(problem, design, passive=passive) for design in designs)
    assert np.allclose(native, conic, rtol=0.05, atol=0)
    assert native.sum() == pytest.approx(1) and ((native > 0) == problem.available).all()


def test_the_tail_is_what_an_interior_point_solver_leaves():
    x = np.random.default_rng(0).normal(size=(40, 3))
    w = cp.Variable(40)
    goal = cp.matrix_frac(np.linalg.cholesky(x.T @ x / 40), x.T @ cp.diag(w) @ x)
    cp.Problem(cp.Minimize(goal - 1e-6 * cp.sum(cp.log(w))), [cp.sum(w) == 1]).solve("CLARABEL")
    problem = sclb.Problem(x[:, None])
    ours = with_tail(problem, sclb.optimal_design(problem, tol=1e-7))[:, 0]
    ratio = (w.value / ours)[ours < 1e-6]
    assert len(ratio) > 25 and ratio.std() < 0.05 * ratio.mean()


def test_passive_contexts_without_replacement_have_the_law_of_rejection():
    # The common context has two actions, so its third visit is rejected.
    problem = sclb.Problem(np.ones((3, 2, 1)), [0.7, 0.2, 0.1], [[1, 1], [1, 0], [0, 1]])
    rng = np.random.default_rng(0)
    seen = Counter(tuple(passive_contexts(problem, 3, rng, False)) for _ in range(5000))
    for sequence in set(permutations([0, 0, 1, 2], 3)):
        chance, left = 1.0, np.array([2, 1, 1])
        for x in sequence:
            chance *= problem.p[x] / problem.p[left > 0].sum()
            left[x] -= 1
        assert seen[sequence] / 5000 == pytest.approx(chance, abs=0.025)
