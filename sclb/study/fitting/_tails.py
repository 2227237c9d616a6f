"""Keeping a few extreme people from ruling a design or a fit."""

import numpy as np

from sclb._checks import Floats
from sclb.problem import Problem
from sclb.study.fitting._fit import per_action_rows

_TAIL = 0.025


def tails(rows: Floats) -> tuple[Floats, Floats, Floats]:
    """For each column, where its two tails begin, and how widely the values between them spread.

    Indicators keep their whole range, and it is their spread: a rare level is no outlier.
    """
    ordered = np.sort(rows, axis=0)
    cut = int(_TAIL * len(rows))
    low = ordered[cut]
    high = ordered[-1 - cut]
    # An indicator has a third value where its gaps were filled in.
    whole = (np.count_nonzero(np.diff(ordered, axis=0), axis=0) < 3) | (low == high)
    low = np.where(whole, ordered[0], low)
    high = np.where(whole, ordered[-1], high)
    # A quarter of the central range is the standard deviation, if the column is Gaussian.
    return low, high, (high - low) / np.where(whole, 1, 4)


def winsorised(problem: Problem) -> Problem:
    """The problem with its tails clipped. A clipped column gets its old mean and variance back."""
    rows = per_action_rows(problem)
    low, high, _ = tails(rows)
    clipped = np.clip(rows, low, high)
    changed = (clipped != rows).any(axis=0)
    old = rows[:, changed]
    new = clipped[:, changed]
    clipped[:, changed] = (new - new.mean(axis=0)) * old.std(axis=0) / new.std(axis=0)
    clipped[:, changed] += old.mean(axis=0)
    return Problem.per_action(clipped, problem.n_actions, problem.p, problem.available)
