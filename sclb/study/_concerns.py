"""What a study's owner should be told about its plan and its rewards."""

import warnings
from collections.abc import Iterator

import numpy as np

from sclb._checks import Floats
from sclb.study._actions import listed_actions
from sclb.study._ids import COHORT_WEIGHT
from sclb.study._outcomes import Outcomes
from sclb.study._plan import Plan
from sclb.study.fitting import FEWEST, worth
from sclb.study.recruiting import Limit
from sclb.study.tables import key


def _enough_rewards(features: Floats) -> int:
    """How many each action needs: twice the number of coefficients that can be told apart."""
    return max(2 * int(np.linalg.matrix_rank(features.T @ features)), 4)


def plan_concerns(
    plan: Plan, earlier: Outcomes, features: Floats, limits: list[Limit], closeness: float
) -> Iterator[str]:
    """What to warn of before a plan is paid for."""
    needed = _enough_rewards(features) * earlier.offered.shape[1]
    if (total := len(plan.table) + len(earlier.reporting())) < needed:
        text = f"{total:,} rows are too little data for these features and actions, so predictions"
        yield f"{text} will be unreliable; plan {needed:,} in all, or use fewer features"
    if not (complete := earlier.offered.all(axis=1)).all():
        yield "an earlier batch lacked one of these actions, and will say nothing of its gain"
    weights = np.r_[plan.table[COHORT_WEIGHT], np.nan_to_num(earlier.cohort_weights[complete])]
    causes = [f"the {limit.name}" for limit in limits] + ["the low closeness"] * (closeness < 1)
    causes += ["its aim at the decisions in doubt"] * plan.aimed
    if causes and worth(weights) < min(FEWEST, total / 2):
        text = f"with {' and '.join(causes)}, some people have next to no chance of some action"
        yield f"{text}, so this plan will allow no estimate of the gain"


def concerns(rows: Outcomes, names: list[str], features: Floats) -> Iterator[str]:
    """What to warn of when a policy is fitted."""
    known = ~np.isnan(rows.rewards)
    if rows.dropped.any():
        counts = np.bincount(rows.actions[rows.dropped], minlength=len(names))
        shown = ", ".join(f"{name} {count:,}" for name, count in zip(names, counts, strict=True))
        yield f"drop-outs were left out ({shown}); the fit is biased if their outcomes differ"
    if np.ptp(rows.rewards[known]) == 0:
        yield f"every reward is {rows.rewards[known][0]:g}, so they carry no information at all"
    enough = _enough_rewards(features)
    counts = np.bincount(rows.actions[known], minlength=len(names))
    for name, count in zip(names, counts, strict=True):
        if count < enough:
            effect = "its predictions are unreliable" if count else "it is only a last resort"
            yield f"action {name!r} has too little data ({count} of {enough} rewards), so {effect}"


def warn_if_eligibility(column: str, levels: list[str], actions: list[str]) -> None:
    keys = list(map(key, actions))
    lists = [listed_actions(level, keys) for level in levels]
    if any(len(part) > 1 for part in lists) and set().union(*lists) <= set(keys):
        text = f"column {column!r} is a feature; if it is eligibility, use --eligible"
        warnings.warn(text, stacklevel=4)
