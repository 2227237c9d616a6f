"""A table of people, and the studies that can be planned and fitted on it."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sclb import _checks
from sclb._checks import Floats, Mask
from sclb._runtime import one_blas_thread
from sclb.design import unused_pairs
from sclb.methods import Recruiter
from sclb.problem import Problem
from sclb.study import _encoding, _limits
from sclb.study._actions import actions_in, checked_actions, eligibility
from sclb.study._fitting import concerns, regress
from sclb.study._outcomes import Outcomes, Tables, as_sheets, match
from sclb.study._plan import LAM, Plan, assess
from sclb.study._policy import ADDED_COLUMNS, Policy
from sclb.tables import Sheet, as_text, key


class Cohort:
    """The people who could be recruited, one to a row.

    Args:
        table: their ids and features.
        id: the id column. Ids are text.
        features: the columns to learn from. By default, all that have no other role.
        ignore: columns to leave out of that default.
        categorical: columns of numbers that are really categories.
        weight: a column of population weights: how many people each row stands for.
        eligible: a column listing each person's actions, such as "low;medium", "all" or "none".
        repeat: let one person try several actions, each once.

    Example:
        >>> import pandas as pd
        >>> from sclb.study import Cohort
        >>> people = pd.DataFrame({"name": range(100), "age": range(100)})
        >>> cohort = Cohort(people, id="name")
        >>> plan = cohort.plan(["pill", "diet"], budget=20)
        >>> plan.uncertainty < plan.random_uncertainty
        True
        >>> rows = plan.table
        >>> rows["reward"] = (rows.action == "pill") * (rows.name.astype(int) - 50)
        >>> newcomers = pd.DataFrame({"name": ["Ann", "Bo"], "age": [20, 80]})
        >>> cohort.fit(rows).assign(newcomers).action.tolist()
        ['diet', 'pill']
    """

    def __init__(
        self,
        table: pd.DataFrame,
        *,
        id: str,
        features: Sequence[str] | None = None,
        ignore: Sequence[str] = (),
        categorical: Sequence[str] = (),
        weight: str | None = None,
        eligible: str | None = None,
        repeat: bool = False,
    ) -> None:
        sheet = self._sheet = Sheet(
            table.copy() if isinstance(table, pd.DataFrame) else table, "table"
        )
        self._id = as_text(id)
        self._eligible = eligible
        self._repeat = repeat
        if key(id) in ADDED_COLUMNS:
            raise ValueError(f"id cannot be {id!r}, which is the name of a column that sclb adds")
        if len(table) > _limits.PEOPLE:
            raise ValueError(f"{sheet.name}: more than the limit of {_limits.PEOPLE:,} people")
        ids = sheet.ids(id)
        roles = [name for name in (id, weight, eligible) if name is not None]
        columns = _feature_columns(sheet, features, roles, _listed(ignore), _listed(categorical))
        self._encoding, rows = _encoding.learn(sheet, columns, _listed(categorical))
        # People are held in order of id, so that the order of rows changes nothing.
        self._order = ids.argsort()
        self._ids = ids[self._order]
        self._rows = rows[self._order]
        self._weights = _population_weights(sheet, weight)[self._order]

    @property
    def features(self) -> dict[str, str]:
        """How each feature column was understood, as "numbers", or as so many "levels"."""
        return {
            entry["column"]: f"{len(entry['levels'])} levels" if "levels" in entry else "numbers"
            for entry in self._encoding
        }

    def plan(
        self, actions: Sequence[str], budget: int, *, outcomes: Tables | None = None, seed: int = 0
    ) -> Plan:
        """Choose `budget` people, and an action for each.

        `outcomes` are earlier plans, whose people are not recruited again. Once they hold twice
        as many rewards as each action has coefficients, for every action, the new batch is aimed
        at the decisions still in doubt, and no longer at overall precision.
        """
        names = checked_actions(actions)
        budget = _checks.whole_number("budget", budget)
        rng = np.random.default_rng(_checks.whole_number("seed", seed, 0))
        problem, earlier, counts, unused = self._situation(names, outcomes)
        if budget > (most := int((unused if self._repeat else unused.any(axis=1)).sum())):
            raise ValueError(
                f"{self._sheet.name}, column {self._id!r}: budget {budget:,} is above the {most:,} "
                f"{'pairs of person and action' if self._repeat else 'people'} that are eligible "
                f"and not yet used, in rows up to {self._sheet.table.index[-1]}"
            )
        with one_blas_thread():
            recruiter = Recruiter(
                problem, budget, LAM, not self._repeat, offered=unused, progress=True
            )
            fit, _, known = regress(problem, earlier)
            trusted = fit if known.min() >= 2 * self._rows.shape[1] else None
            people, chosen, aimed = recruiter.next_batch(budget, rng, counts, trusted)
            listed = np.lexsort((chosen, people))
            table = pd.DataFrame(
                {
                    self._id: self._ids[people[listed]],
                    "action": np.array(names)[chosen[listed]],
                    "reward": np.nan,
                }
            )
            plan = assess(table, (people, chosen), problem, earlier, unused, self._repeat, rng)
        return replace(plan, aimed=aimed)

    def score(
        self, plan: pd.DataFrame, actions: Sequence[str] | None = None, *, seed: int = 0
    ) -> Plan:
        """The precision of a plan made elsewhere: a table with the id column and `action`."""
        sheets = [Sheet(plan, "plan")]
        names = actions_in(sheets) if actions is None else checked_actions(actions)
        rows = match(sheets, self._id, self._ids, names, self._repeat, rewards=False)
        problem, earlier, _, unused = self._situation(names, None)
        rng = np.random.default_rng(_checks.whole_number("seed", seed, 0))
        return assess(
            plan, (rows.people, rows.actions), problem, earlier, unused, self._repeat, rng
        )

    def sizes(
        self, actions: Sequence[str], budgets: Iterable[int], *, seed: int = 0
    ) -> pd.DataFrame:
        """The uncertainty of a plan and of random recruitment at each budget; see `plot_sizes`."""
        plans = {budget: self.plan(actions, budget, seed=seed) for budget in sorted(budgets)}
        rows = [
            (n, p.uncertainty, p.random_uncertainty, p.random_equivalent) for n, p in plans.items()
        ]
        columns = ["budget", "planned", "random", "random_equivalent"]
        return pd.DataFrame(rows, columns=columns).set_index("budget")

    def fit(self, outcomes: Tables, actions: Sequence[str] | None = None) -> Policy:
        """Fit a policy to one or more filled-in plans. Warns of missing or too few rewards."""
        sheets = as_sheets(outcomes, "outcomes")
        names = actions_in(sheets) if actions is None else checked_actions(actions)
        rows = match(sheets, self._id, self._ids, names, self._repeat, rewards=True)
        self._allowed(names)  # a policy must be able to read the column that it will ask for
        problem = Problem.per_action(self._rows, len(names))
        with one_blas_thread():
            fit, offset, known = regress(problem, rows)
        if not known.any():
            where = ", ".join(sheet.name for sheet in sheets) or "outcomes"
            raise ValueError(f"{where}, column 'reward': no row has a reward yet")
        for message in concerns(
            sheets, dict(zip(names, known, strict=True)), self._rows, self._encoding
        ):
            warnings.warn(message, stacklevel=2)
        coefficients = fit.theta.reshape(len(names), -1)
        coefficients[:, 0] += offset
        return Policy(
            self._id,
            self._eligible,
            names,
            known.tolist(),
            fit.noise_variance() ** 0.5,
            self._encoding,
            coefficients,
            fit.inverse_root(),
        )

    def _allowed(self, names: list[str]) -> Mask:
        _encoding.require_size(self._sheet, self._rows.shape[1], len(names))
        return eligibility(self._sheet, self._eligible, names)[self._order]

    def _situation(
        self, names: list[str], outcomes: Tables | None
    ) -> tuple[Problem, Outcomes, Floats, Mask]:
        """The problem, the earlier rows and their counts, and the pairs still on offer."""
        allowed = self._allowed(names)
        p = self._weights * allowed.any(axis=1)
        if not p.sum() > 0:
            raise ValueError(f"{self._sheet.name}: nobody with a positive weight is eligible")
        # Someone eligible for nothing stays in the problem, with no weight and never on offer.
        available = allowed | ~allowed.any(axis=1, keepdims=True)
        problem = Problem.per_action(self._rows, len(names), p / p.sum(), available)
        sheets = as_sheets(outcomes, "outcomes")
        earlier = match(sheets, self._id, self._ids, names, self._repeat, rewards=False)
        counts = np.zeros(allowed.shape)
        counts[earlier.people, earlier.actions] = 1
        return problem, earlier, counts, unused_pairs(allowed, counts, not self._repeat)


def _listed(names: Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _feature_columns(
    sheet: Sheet,
    features: Sequence[str] | None,
    roles: list[str],
    ignore: list[str],
    categorical: list[str],
) -> list[str]:
    for name in (*roles, *ignore, *categorical):
        sheet.column(name)  # a misspelt name must not pass unnoticed
    named = sheet.table.columns if features is None else _listed(features)
    taken = set(map(key, roles + ignore))
    if features is not None and (both := [name for name in named if key(name) in taken]):
        raise ValueError(f"features includes {both[0]!r}, which has another role or is ignored")
    return list({key(name): as_text(name) for name in named if key(name) not in taken}.values())


def _population_weights(sheet: Sheet, column: str | None) -> Floats:
    if column is None:
        return np.ones(len(sheet.table))
    weights = sheet.numbers(column)
    if weights.min() < 0:
        raise sheet.error(column, int(weights.argmin()), "a population weight cannot be negative")
    return weights
