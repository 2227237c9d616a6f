"""Fitting a study's rewards, and what its owner should be told about them."""

from collections.abc import Iterator

import numpy as np

from sclb._checks import Floats, Ints
from sclb.problem import Problem
from sclb.ridge import Ridge
from sclb.study._actions import listed_actions
from sclb.study._encoding import Encoding
from sclb.study._outcomes import Outcomes
from sclb.study._plan import LAM
from sclb.tables import Sheet, key


def regress(problem: Problem, rows: Outcomes) -> tuple[Ridge, float, Ints]:
    """The fit to the rewards so far, their mean, and their number for each action."""
    known = ~np.isnan(rows.rewards)
    # Centred, so that the prior pulls towards the mean reward and not towards zero.
    offset = float(rows.rewards[known].mean()) if known.any() else 0.0
    fit = Ridge(problem, LAM).add(
        rows.people[known], rows.actions[known], rows.rewards[known] - offset
    )
    return fit, offset, np.bincount(rows.actions[known], minlength=problem.n_actions)


def concerns(
    sheets: list[Sheet], rewards: dict[str, int], features: Floats, encoding: Encoding
) -> Iterator[str]:
    """Warnings, given the number of rewards for each action."""
    for sheet in sheets:
        waiting = sheet.table.index[np.isnan(sheet.numbers("reward", optional=True))]
        if len(waiting):
            shown = ", ".join(map(str, waiting[:10])) + (", ..." if len(waiting) > 10 else "")
            yield f"{sheet.name}: {len(waiting):,} row(s) without a reward were left out: {shown}"
    enough = max(2 * int(np.linalg.matrix_rank(features.T @ features)), 4)
    for name, count in rewards.items():
        if count < enough:
            effect = "its predictions are unreliable" if count else "it is only a last resort"
            yield f"action {name!r} has too little data ({count} of {enough} rewards), so {effect}"
    keys = [key(name) for name in rewards]
    for entry in encoding:
        lists = [listed_actions(level, keys) for level in entry.get("levels", [])]
        if any(len(part) > 1 for part in lists) and set().union(*lists) <= set(keys):
            yield f"column {entry['column']!r} is a feature; if it is eligibility, use --eligible"
