"""A fitted rule for assigning actions, stored as versioned JSON."""

import json
import os
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sclb import _checks
from sclb._checks import Floats
from sclb._files import write_atomically
from sclb.problem import Problem
from sclb.study import _limits
from sclb.study._actions import checked_actions, eligibility
from sclb.study._encoding import Encoding, encode, require_size, spans, width
from sclb.study._ids import ROW_NUMBER, ids_of, likely_id
from sclb.study._saving import keep_rewards
from sclb.tables import ORDERS, Sheet, as_text, decode, raise_faults, read_limited

_FORMAT = "sclb-policy"
_VERSION = 3
ADDED_COLUMNS = ("action", "reward", "predicted_reward", "lead", "lead_se")


@dataclass(frozen=True, eq=False)
class Policy:
    """A linear model of each action's reward. Get one from `Cohort.fit` or `Policy.load`.

    Attributes:
        id: the name of the id column.
        eligible: the name of the eligibility column, if there is one.
        actions: their names.
        outcomes: how many rewards each action was fitted on.
        noise: the residual standard deviation.
        minimise: whether a smaller reward is better.
        missing: the codes that stand for a missing value.
        best_action: the one action that is predicted to be best, if everyone must have the same.
        gain: how much better the policy's mean reward is than that action's, over the whole
            cohort. Positive is better, even if the reward is minimised. It is estimated out of
            sample, and is None where that cannot be done; `print(policy)` says why.
        gain_se: its standard error. Policies saved before version 3 have none of these three.
    """

    id: str
    eligible: str | None
    actions: list[str]
    outcomes: list[int]
    noise: float
    _encoding: Encoding = field(repr=False)
    _coefficients: Floats = field(repr=False)
    _covariance_roots: Floats = field(repr=False)
    minimise: bool = False
    missing: list[str] = field(default_factory=list)
    best_action: str | None = None
    gain: float | None = None
    gain_se: float | None = None
    _gain_note: str = field(default="", repr=False)
    _limits: Floats | None = field(default=None, repr=False)

    def __str__(self) -> str:
        if self.best_action is None:
            return "This policy was saved with no estimate of its gain; fit it again to get one."
        best = f"Best single action: {self.best_action}."
        note = textwrap.fill(self._gain_note, 72)
        if self.gain is None or self.gain_se is None:
            return f"{best}\n{note}"
        low = self.gain - 1.96 * self.gain_se
        high = self.gain + 1.96 * self.gain_se
        lines = [best, note]
        if self.gain_se:
            interval = f"95% interval {low:+.3g} to {high:+.3g}"
            lines.insert(1, f"Gain of the policy over it: {self.gain:+.3g} ({interval}).")
        lines.append(f"There is {'' if low > 0 else 'no '}evidence of a gain from personalising.")
        if high < 0:
            lines.append(f"Giving everyone {self.best_action} is better.")
        return "\n".join(lines)

    def assign(
        self,
        people: pd.DataFrame,
        *,
        id: str | None = None,
        eligible: str | None = None,
        missing: Sequence[str] = (),
    ) -> pd.DataFrame:
        """Each person's best eligible action, its predicted reward, and its lead.

        The lead, and its standard error `lead_se`, are over the next best eligible action, and
        blank if there is none. A tie goes to the action listed first. An action with no outcomes
        is given only as a last resort.
        Someone whose row cannot be used gets blanks, and a last column, `reason`, says why.
        `id` and `eligible` name the columns, if they are not those used in fitting, and `missing`
        adds to the policy's codes.
        """
        sheet = Sheet(people, "people", id or self.id, [*self.missing, *missing])
        eligible = eligible or self.eligible
        features = [entry["column"] for entry in self._encoding]
        sheet.require([name for name in (id, eligible, *features) if name])
        require_size(sheet, width(self._encoding), len(self.actions))
        id = id or (self.id if sheet.has(self.id) else likely_id(sheet, features))
        ids = ids_of(sheet, id)
        allowed = eligibility(sheet, eligible, self.actions)
        problem = Problem.per_action(self._features(sheet), len(self.actions))
        reasons = _reasons(sheet)
        allowed[reasons != ""] = False
        sign = -1 if self.minimise else 1
        predicted = sign * problem.phi.predict(self._coefficients).T
        predicted[~allowed | (np.array(self.outcomes) == 0)] = np.nan
        merit = np.where(allowed, np.nan_to_num(predicted, nan=-1e300), -np.inf)
        pair = np.argsort(-merit, axis=1, kind="stable")[:, :2]
        best, second = np.take_along_axis(predicted, pair, axis=1).T
        variances = problem.phi.squared_norms(self._covariance_roots)
        lead_se = self.noise * np.sqrt(np.take_along_axis(variances, pair, axis=1).sum(axis=1))
        table = pd.DataFrame(
            {
                id or ROW_NUMBER: ids,
                "action": np.where(allowed.any(axis=1), np.array(self.actions)[pair[:, 0]], ""),
                "predicted_reward": sign * best,
                "lead": best - second,
                "lead_se": np.where(np.isnan(best - second), np.nan, lead_se),
            }
        )
        if reasons.any():
            table.insert(len(table.columns), "reason", reasons, allow_duplicates=True)
        return table

    def drivers(self, people: pd.DataFrame) -> pd.Series:
        """The share of these people whose action changes if each column is held at its mean.

        Eligibility is ignored. Columns that carry the same information share the credit, and none
        of this says what causes what. See `plot_drivers`.
        """
        sheet = Sheet(people, "people", self.id, self.missing)
        sheet.require([entry["column"] for entry in self._encoding])
        rows = self._features(sheet)
        raise_faults([sheet])
        slopes = self._coefficients[np.array(self.outcomes) > 0].T * (-1 if self.minimise else 1)
        scores = rows @ slopes
        shares = {}
        for column, part in spans(self._encoding).items():
            without = scores - (rows[:, part] - rows[:, part].mean(axis=0)) @ slopes[part]
            shares[column] = np.mean(without.argmax(axis=1) != scores.argmax(axis=1))
        return pd.Series(shares, dtype=float).sort_values(ascending=False, kind="stable")

    def save(self, path: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write JSON. An existing file raises FileExistsError unless `force` is set."""
        stored = {item.name.lstrip("_"): getattr(self, item.name) for item in fields(self)}
        document = {"format": _FORMAT, "version": _VERSION, **stored}
        text = json.dumps(document, indent=1, default=np.ndarray.tolist, allow_nan=False)
        if force:
            keep_rewards(Path(path))
        write_atomically(Path(path), f"{text}\n".encode(), overwrite=force)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Policy":
        """Read a policy written by this or any earlier release."""
        try:
            stored = json.loads(
                decode(read_limited(Path(path), _limits.POLICY_BYTES), str(path), None)
            )
        except (json.JSONDecodeError, RecursionError) as error:
            raise ValueError(f"{path}: not a policy, since it is not JSON: {error}") from None
        if not isinstance(stored, dict) or stored.get("format") != _FORMAT:
            raise ValueError(f"{path}: not a policy written by `sclb fit`")
        if stored.get("version") not in range(1, _VERSION + 1):
            raise ValueError(
                f"{path}: policy version {stored.get('version')!r} is not among those, up to "
                f"{_VERSION}, that this release reads; upgrade sclb"
            )
        try:
            for upgrade in (_from_version_1, _from_version_2)[int(stored["version"]) - 1 :]:
                stored = upgrade(stored)
            return _checked(stored)
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else error
            raise ValueError(f"{path}: the policy is damaged: {cause}") from None

    def _features(self, sheet: Sheet) -> Floats:
        rows = encode(sheet, self._encoding)
        return rows if self._limits is None else np.clip(rows, *self._limits)


def _reasons(sheet: Sheet) -> NDArray[np.object_]:
    """Why each newcomer cannot be assigned, or "". A fault in every row is the file's own."""
    reasons = np.full(len(sheet), "", dtype=object)
    for column, positions, text, advice in sheet.faults:
        reasons[positions] += f"{column}: {text}. "
        sheet.warn(column, positions, f"{text}, so no action was given{advice and '; '}{advice}")
    if reasons.all() and len(sheet) > 1:
        raise_faults([sheet])
    return np.array([reason.strip() for reason in reasons], dtype=object)


def _from_version_1(stored: dict[str, Any]) -> dict[str, Any]:
    """Version 1 knew nothing of gaps, ranges, rare levels or the direction of the reward."""
    no_gaps = {"gaps": 0, "gap_indicator": False}
    levels = {"pooled": [], "pool_indicator": False, "shares": None}
    encoding = [
        entry | no_gaps | (levels if "levels" in entry else {"range": None})
        for entry in stored["encoding"]
    ]
    return stored | {"encoding": encoding, "minimise": False, "missing": []}


def _from_version_2(stored: dict[str, Any]) -> dict[str, Any]:
    """Version 2 clipped nothing, and had no estimate of the gain."""
    return stored | dict.fromkeys(("best_action", "gain", "gain_se", "limits")) | {"gain_note": ""}


def _check_entry(entry: dict[str, Any]) -> None:
    _checks.instance("gap_indicator", entry["gap_indicator"], bool)
    for text in (entry["column"], *entry.get("levels", []), *entry.get("pooled", [])):
        _checks.instance("each name", text, str)
    if "levels" in entry:
        entry["levels"] = list(map(as_text, entry["levels"]))
        _checks.instance("pool_indicator", entry["pool_indicator"], bool)
        _checks.instance("pooled", entry["pooled"], list)
        name = "shares"
        length = len(entry["levels"])
    else:
        entry["mean"] = _checks.finite_array("mean", entry["mean"]).item()
        _checks.positive("scale", entry["scale"])
        if entry.get("dates") not in (None, "ymd", *ORDERS):
            raise ValueError(f"dates is {entry['dates']!r}")
        name = "range"
        length = 2
    if entry[name] is not None:
        values = _checks.finite_array(name, entry[name])
        _checks.require_shape(name, values, (length,), "to match the column")
        entry[name] = values.tolist()


def _checked(stored: dict[str, Any]) -> Policy:
    actions = checked_actions(stored["actions"])
    encoding = stored["encoding"]
    _checks.instance("minimise", stored["minimise"], bool)
    for text in (stored["id"], stored["eligible"] or "", *stored["missing"]):
        _checks.instance("each name", text, str)
    for entry in encoding:
        _check_entry(entry)
    arrays = []
    k = width(encoding)
    for name, shape in (("outcomes", ()), ("coefficients", (k,)), ("covariance_roots", (k, k))):
        arrays.append(_checks.finite_array(name, stored[name]))
        _checks.require_shape(name, arrays[-1], (len(actions), *shape), "to match the encoding")
    noise = _checks.non_negative("noise", stored["noise"])
    outcomes = arrays[0].astype(int).tolist()
    return Policy(
        stored["id"],
        stored["eligible"],
        actions,
        outcomes,
        noise,
        encoding,
        arrays[1],
        arrays[2],
        stored["minimise"],
        list(stored["missing"]),
        *_checked_gain(stored, actions),
        _checked_limits(stored["limits"], k),
    )


def _checked_gain(
    stored: dict[str, Any], actions: list[str]
) -> tuple[str | None, float | None, float | None, str]:
    best = stored["best_action"]
    if best not in (None, *actions):
        raise ValueError(f"best_action {best!r} is not among the actions")
    _checks.instance("gain_note", stored["gain_note"], str)
    if stored["gain"] is None and stored["gain_se"] is None:
        return best, None, None, stored["gain_note"]
    gain = _checks.finite_array("gain", stored["gain"]).item()
    return best, gain, _checks.non_negative("gain_se", stored["gain_se"]), stored["gain_note"]


def _checked_limits(stored: Any, width: int) -> Floats | None:
    if stored is None:
        return None
    limits = _checks.finite_array("limits", stored)
    _checks.require_shape("limits", limits, (2, width), "to match the encoding")
    if (limits[0] > limits[1]).any():
        raise ValueError("limits has a lowest value above its highest")
    return limits
