"""Four kinds of random problem, so that the solver is not tuned to one."""

import numpy as np

import sclb

FAMILIES = ("gaussian", "heavy-tailed", "one-hot", "skewed p")


def features(family: str, shape: tuple[int, ...]) -> np.ndarray:
    rng = np.random.default_rng(0)
    if family == "one-hot":
        # Three categorical variables with uneven levels; collinear, as real indicators are.
        table = np.zeros(shape)
        levels = shape[-1] // 3
        chance = 1 / np.arange(1, levels + 1)
        for first in range(0, 3 * levels, levels):
            drawn = first + rng.choice(levels, shape[:-1], p=chance / chance.sum())
            np.put_along_axis(table, drawn[..., None], 1.0, axis=-1)
        return table
    table = rng.standard_normal(shape)
    if family == "heavy-tailed":
        table *= np.abs(rng.standard_t(3, (*shape[:-1], 1)))
    return table


def problem(family: str, n: int, n_actions: int, d: int, blocks: bool = False) -> sclb.Problem:
    p = None
    if family == "skewed p":
        p = np.random.default_rng(1).lognormal(sigma=2, size=n)
        p /= p.sum()
    if blocks:
        return sclb.Problem.per_action(features(family, (n, d)), n_actions, p)
    return sclb.Problem(features(family, (n, n_actions, d)), p)
