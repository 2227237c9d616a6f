"""A fitted rule for assigning actions, stored as versioned JSON."""

import json
import os
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sclb import _checks
from sclb._checks import Floats
from sclb._files import write_atomically
from sclb.problem import Problem
from sclb.study._actions import checked_actions, eligibility
from sclb.study._encoding import Encoding, encode, require_size, width
from sclb.tables import Sheet, as_text, decode

_FORMAT = "sclb-policy"
_VERSION = 1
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
    """

    id: str
    eligible: str | None
    actions: list[str]
    outcomes: list[int]
    noise: float
    _encoding: Encoding = field(repr=False)
    _coefficients: Floats = field(repr=False)
    _covariance_roots: Floats = field(repr=False)

    def assign(
        self, people: pd.DataFrame, *, id: str | None = None, eligible: str | None = None
    ) -> pd.DataFrame:
        """Each person's best eligible action, its predicted reward, and its lead.

        The lead, and its standard error `lead_se`, are over the next best eligible action, and
        blank if there is none. A tie goes to the action listed first. An action with no outcomes
        is given only as a last resort.
        `id` and `eligible` name the columns, if they are not those used in fitting.
        """
        sheet = Sheet(people, "people")
        id = id or self.id
        require_size(sheet, width(self._encoding), len(self.actions))
        ids = sheet.ids(id)
        allowed = eligibility(sheet, eligible or self.eligible, self.actions)
        problem = Problem.per_action(encode(sheet, self._encoding), len(self.actions))
        predicted = problem.phi.predict(self._coefficients).T.copy()
        predicted[~allowed | (np.array(self.outcomes) == 0)] = np.nan
        merit = np.where(allowed, np.nan_to_num(predicted, nan=-1e300), -np.inf)
        pair = np.argsort(-merit, axis=1, kind="stable")[:, :2]
        best, second = np.take_along_axis(predicted, pair, axis=1).T
        variances = problem.phi.squared_norms(self._covariance_roots)
        lead_se = self.noise * np.sqrt(np.take_along_axis(variances, pair, axis=1).sum(axis=1))
        return pd.DataFrame(
            {
                id: ids,
                "action": np.where(allowed.any(axis=1), np.array(self.actions)[pair[:, 0]], ""),
                "predicted_reward": best,
                "lead": best - second,
                "lead_se": np.where(np.isnan(best - second), np.nan, lead_se),
            }
        )

    def save(self, path: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write JSON. An existing file raises FileExistsError unless `force` is set."""
        stored = {item.name.lstrip("_"): getattr(self, item.name) for item in fields(self)}
        document = {"format": _FORMAT, "version": _VERSION, **stored}
        text = json.dumps(document, indent=1, default=np.ndarray.tolist, allow_nan=False)
        write_atomically(Path(path), f"{text}\n".encode(), overwrite=force)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Policy":
        """Read a policy written by this or any earlier release."""
        try:
            stored = json.loads(decode(Path(path).read_bytes(), str(path), None))
        except (json.JSONDecodeError, RecursionError) as error:
            raise ValueError(f"{path}: not a policy, since it is not JSON: {error}") from None
        if not isinstance(stored, dict) or stored.get("format") != _FORMAT:
            raise ValueError(f"{path}: not a policy written by `sclb fit`")
        if stored.get("version") != _VERSION:
            raise ValueError(
                f"{path}: policy version {stored.get('version')!r} is not the version {_VERSION} "
                "that this release reads; upgrade sclb"
            )
        try:
            return _from_version_1(stored)
        except (KeyError, TypeError, ValueError) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else error
            raise ValueError(f"{path}: the policy is damaged: {cause}") from None


def _from_version_1(stored: dict[str, Any]) -> Policy:
    actions = checked_actions(stored["actions"])
    encoding = stored["encoding"]
    for entry in encoding:
        for text in (stored["id"], entry["column"], *entry.get("levels", [])):
            _checks.instance("each name", text, str)
        if "levels" in entry:
            entry["levels"] = list(map(as_text, entry["levels"]))
        else:
            entry["mean"] = _checks.finite_array("mean", entry["mean"]).item()
            _checks.positive("scale", entry["scale"])
    arrays = []
    k = width(encoding)
    for name, shape in (("outcomes", ()), ("coefficients", (k,)), ("covariance_roots", (k, k))):
        arrays.append(_checks.finite_array(name, stored[name]))
        _checks.require_shape(name, arrays[-1], (len(actions), *shape), "to match the encoding")
    noise = _checks.non_negative("noise", stored["noise"])
    outcomes = arrays[0].astype(int).tolist()
    return Policy(stored["id"], stored["eligible"], actions, outcomes, noise, encoding, *arrays[1:])
