"""Other ways to the same designs. Each returns seconds, or infinity if it ran out of time."""

import contextlib
import time
import warnings

import numpy as np

import sclb


def whitened(problem: sclb.Problem) -> np.ndarray:
    """Full-rank, well-scaled features, which rivals get free of charge."""
    flat = problem.features.reshape(-1, problem.d)
    left, singular, _ = np.linalg.svd(flat, full_matrices=False)
    return left[:, singular > 1e-9 * singular[0]] * np.sqrt(len(flat))


def plain_iteration(problem: sclb.Problem, passive: bool, tol: float, limit: float) -> float:
    x = np.ascontiguousarray(whitened(problem).T)
    p = problem.p[:, None]
    w = np.ones(problem.available.shape)
    mu = np.ones(problem.available.shape)
    upper = np.inf
    lower = 0.0
    start = time.perf_counter()
    while time.perf_counter() - start < limit:
        # The floors keep subnormal numbers, which are slow, out of the products.
        mu = np.maximum(mu / mu.sum(axis=1, keepdims=True), 1e-100)
        w = np.maximum(p * w / w.sum(axis=1, keepdims=True) if passive else w / w.sum(), 1e-100)
        z = np.linalg.inv(np.linalg.cholesky((x * w.ravel()) @ x.T)) @ x
        v = np.einsum("ij,ij->j", z, z).reshape(w.shape)
        m = (z * (p * mu).ravel()) @ z.T
        g = np.einsum("ij,ij->j", m @ z, z).reshape(w.shape)
        upper = min(upper, problem.p @ v.max(axis=1))
        lower = max(lower, np.trace(m) ** 2 / (problem.p @ g.max(axis=1) if passive else g.max()))
        if upper / lower - 1 <= tol:
            return time.perf_counter() - start
        mu = mu * v
        w = w * np.sqrt(g)
    return np.inf


def conic(
    problem: sclb.Problem, form: str, solver: str, eps: float, target: float, limit: float
) -> tuple[float, bool]:
    """Seconds taken, and whether the weights reach the value `target`.

    The solver is not asked to prove its gap: it is credited with our lower bound.
    """
    import cvxpy as cp

    x = whitened(problem)
    (n, n_actions) = problem.available.shape
    p = problem.p
    start = time.perf_counter()
    d = x.shape[1]
    outer = np.einsum("ni,nj->nij", x, x).reshape(len(x), -1)
    owner = np.repeat(np.arange(n), n_actions)
    w = cp.Variable(len(x), nonneg=True)
    t = cp.Variable(n)
    first, second = (cp.Variable((d, d), symmetric=True) for _ in range(2))
    upper = np.triu_indices(d)
    defined = [first[upper] == outer[:, upper[0] * d + upper[1]].T @ w]
    if form == "dual":  # w plays p * mu, and the design is the multiplier of `gains`
        root = cp.Variable((d, d))
        gains = outer @ cp.vec(second, "C") <= 1
        totals = cp.sum(cp.reshape(w, (n, n_actions), "C"), axis=1) == p
        block = cp.bmat([[first, root], [root.T, second]]) >> 0
        program = cp.Problem(cp.Maximize(cp.trace(root)), [*defined, gains, totals, block])
    else:
        if form == "one block":
            blocks = [cp.bmat([[first, np.eye(d)], [np.eye(d), second]]) >> 0]
            blocks += [outer @ cp.vec(second, "C") <= t[owner]]
        else:
            blocks = [
                cp.bmat([[cp.reshape(t[i], (1, 1), "C"), row[None]], [row[:, None], first]]) >> 0
                for i, row in zip(owner, x, strict=True)
            ]
        program = cp.Problem(cp.Minimize(p @ t), [*defined, cp.sum(w) == 1, *blocks])
    options = {"eps": eps, "time_limit_secs": limit}
    if solver == "CLARABEL":
        options = {"tol_gap_rel": eps, "tol_gap_abs": eps, "tol_feas": eps, "time_limit": limit}
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(cp.SolverError):
        program.solve(solver=solver, **options)
    seconds = time.perf_counter() - start
    weights = gains.dual_value if form == "dual" else w.value
    if weights is None:
        return seconds, False
    weights = np.maximum(weights, 1e-14)
    inverse = np.linalg.inv((x.T * weights / weights.sum()) @ x)
    return seconds, p @ (outer @ inverse.ravel()).reshape(n, -1).max(axis=1) <= target


def frank_wolfe(problem: sclb.Problem, tol: float) -> float:
    """accbpg's Frank-Wolfe with away steps, from the better of its two starts."""
    import accbpg

    x = np.ascontiguousarray(whitened(problem).T)
    best = np.inf
    np.random.seed(0)  # noqa: NPY002 (accbpg draws its start from the global generator)
    for begin in (lambda v: np.full(v.shape[1], 1 / v.shape[1]), *[accbpg.D_opt_KYinit] * 3):
        start = time.perf_counter()
        with np.errstate(all="ignore"), contextlib.suppress(np.linalg.LinAlgError):
            w = accbpg.D_opt_FW_away(x, begin(x), tol, 20_000, verbose=False)[0]
            seconds = time.perf_counter() - start
            largest = np.einsum("ij,ij->j", np.linalg.solve((x * w) @ x.T, x), x).max()
            if largest <= len(x) * (1 + 1.01 * tol):
                best = min(best, seconds)
    return best
