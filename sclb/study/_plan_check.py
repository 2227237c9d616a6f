"""Noticing that a plan, or the cohort that it was made for, has changed since.

A row's `plan_check` is ROW-BATCH-SIZE-PEOPLE-COLUMN. These are a digest of the row itself, the
plan's name and number of rows, a digest of the cohort's ids, and a stamp of one of the cohort's
columns, which take turns. They are part of the plan's format. They tell whether anything is spelt
otherwise; `_census.py` tells whether it means something else.

If no id column was named, a row also has a `row_check`: digests of the person and of the whole
cohort. It covers the columns in use; up to version 3 it covered all that the cohort then had.
"""

import warnings
from collections.abc import Iterator, Set
from functools import cached_property
from itertools import cycle

import numpy as np
import pandas as pd

from sclb._checks import Floats
from sclb.study import _ids
from sclb.study._census import Change, census, drift
from sclb.study._ids import CHECK, COHORT_WEIGHT, Roster, canonical, digest, few, meaning, spelt_in
from sclb.study._outcomes import chances_in
from sclb.study._plan_study import Study, as_planned, batches_in, recorded
from sclb.study.tables import Sheet, key, listed


class PlanCheck:
    """`columns` are those in use, each with its features if it has any, in the roster's order."""

    def __init__(self, roster: Roster, columns: dict[str, Floats | None], id_named: bool) -> None:
        self.roster = roster
        self._cohort = roster.sheet
        self._people = digest(roster.ids)[:4]
        self._columns = columns
        self._used = set(map(key, columns))
        self._id_named = id_named

    def seal(self, table: pd.DataFrame, options: Study, actions: list[str]) -> None:
        """Add the checks and the study to a new plan."""
        id = self.roster.id
        if not self._id_named:
            rows = self._fingerprints(self._used)
            everyone = digest(sorted(rows))[:4]
            # The letter keeps a spreadsheet from reading one as a number.
            table.insert(3, CHECK, [f"k{row}-{everyone}" for row in rows[table[id]]])
        plan = Sheet(table, "plan", id)
        ids, given = plan.cells(id), plan.cells("action")
        whole = f"{digest(ids + given)[:4]}-{len(table)}-{self._people}"
        stamps = [self._stamps[name] for name in sorted(self._columns, key=key)] or [""]
        tails = [f"{whole}-{stamp}" for stamp, _ in zip(cycle(stamps), table.index)]
        table[_ids.PLAN_CHECK] = _sealed(plan, list(map(meaning, ids)), given, tails)
        study = {"version": 6, "options": options, "actions": actions, "people": len(self._cohort)}
        people, summary = census(self.roster, study, actions)
        table[_ids.PLAN_STUDY] = recorded(table, study | summary, [people[id] for id in ids])

    def planned_on(self, plan: Sheet) -> set[str]:
        """The cohort's columns that a plan says it was made from."""
        stamped = {check.rpartition("-")[2][:4] for check in _checks_in(plan)}
        return {name for name in map(key, self._cohort.table.columns) if _short(name) in stamped}

    def same_people(self, plan: Sheet) -> bool:
        """Record a fault for each row of a plan that is not about the same person as before.

        Returns whether the rest of the cohort is unchanged too.
        """
        if self._id_named:
            return True
        names = list(map(key, self._cohort.table.columns))
        # An older plan does not say which columns it covers. Later ones are added on the right.
        older = (self._used.union(names[: len(names) - added]) for added in range(6))
        guesses = [stated] if (stated := self.planned_on(plan)) else [*older, self._used]
        if plan.has(CHECK):
            checks = [cell.lower().removeprefix("k").partition("-") for cell in plan.cells(CHECK)]
        elif all(map(plan.has, self._used)):  # a finished trial, which is its own cohort
            checks = [(row, "", "") for row in self._digests(plan, self._used)]
            guesses = [self._used]
        elif key(self.roster.id) in _ids.POSITIONAL:
            raise ValueError(
                f"{plan.name}: no column {CHECK!r}, so its rows cannot safely be matched to "
                f"{self._cohort.name}; keep the column that `sclb plan` wrote, or name an id "
                "column with --id"
            )
        else:
            return True
        ids = self.roster.who(plan)
        changed = np.arange(len(plan))
        for rows in map(self._fingerprints, dict.fromkeys(map(frozenset, guesses))):
            differ = np.flatnonzero(rows.reindex(ids) != np.array([c[0] for c in checks], object))
            if not differ.size:
                return {check[2] for check in checks} <= {digest(sorted(rows))[:4], ""}
            changed = min(changed, differ, key=len)
        # A plan that remembers its study can tell a new order from new spellings or corrections.
        recruits = [(ids[row], person) for row, person in as_planned(plan.table).person.items()]
        drifts = [drift(self.roster, batch, recruits) for batch in batches_in(plan, [plan])]
        if not drifts or any(voids for each in drifts for _, voids in each):
            text = f"this is not who is now there in {self._cohort.name}, which was re-sorted"
            advice = "use the cohort as it was when the plan was made"
            plan.fault(self.roster.id, changed, f"{text} or edited", advice)
        return False

    def doubts(self, plans: list[Sheet]) -> list[str]:
        """Warn of every change since the plans were made, and return those that cost the gain."""
        changes = dict(sorted(self._changes(plans)))
        for change, voids in changes.items():
            effect = "no longer hold, so a fit gives no gain"
            effect = effect if voids else "still hold, for the cohort as it was planned"
            warnings.warn(f"{change}; the plan's chances {effect}", stacklevel=3)
        return [change for change, voids in changes.items() if voids]

    def _changes(self, plans: list[Sheet]) -> Iterator[Change]:
        """Those to the plans' rows; and then, batch by batch, those to the cohort."""
        intact: dict[tuple[str, ...], list[tuple]] = {}
        for plan in plans:
            if not (checks := _checks_in(plan)) and not self.same_people(plan):
                # A plan before version 4 has only its row_check to tell by.
                yield f"{self._cohort.name} has changed since the plan was made", True
            if not any(checks) or not plan.has(spelt_in(plan, COHORT_WEIGHT)):
                continue
            actions = plan.cells("action")
            batches = {}
            for batch in batches_in(plan, plans):
                if batch.actions != (names := batch.study["actions"]):
                    yield f"{plan.name} renames {listed(names)} as {listed(batch.actions)}", False
                strays = []
                for row, place in batch.planned.items():
                    strays += [row] * (meaning(actions[row]) != meaning(batch.actions[place]))
                    actions[row], batches[row] = names[place], batch
                if strays:
                    text = f"actions were edited in {plan.name}, {plan.rows(strays)}"
                    yield text, len(strays) > few(len(batch.planned))
            for name in () if batches else self.planned_on(plan) - self._used:
                yield f"the plan used column {name!r}, which has no role here", False
            tails = [check.partition("-")[2] for check in checks]
            # Up to version 4, a row was sealed with its id as it was spelt.
            ids = self.roster.who(plan)
            seals = [_sealed(plan, i, actions, tails) for i in (ids, list(map(meaning, ids)))]
            right = np.equal(checks, seals).any(axis=0)
            if (edited := np.flatnonzero(~right & np.not_equal(checks, ""))).size:
                where = f"{plan.name}, {plan.rows(edited)}"
                yield f"the action, its chances or its check were edited in {where}", True
                return
            weights, people = chances_in(plan)[1], as_planned(plan.table).person
            for row in np.flatnonzero(right):
                *whole, stamp = tails[row].split("-")
                entry = stamp, weights[row], (ids[row], people.get(row)), batches.get(row)
                intact.setdefault(tuple(whole), []).append(entry)
        for (_, size, everyone), rows in intact.items():
            stamps, kept, recruits, (batch, *_) = zip(*rows, strict=True)
            if gone := int(size) - len(rows):
                text = f"{gone:,} planned rows were removed, where their reward should say dropped"
                yield text, any(kept) and gone > few(int(size))
            changed = listed(self._changed(set(stamps)))
            if changed or everyone != self._people:
                how = f", in {changed}" if everyone == self._people else ": it has other people"
                text = f"{self._cohort.name} has changed since the plan was made{how}"
                found = drift(self.roster, batch, recruits) if batch else [("", True)]
                for details, voids in found:
                    yield text + details, voids and any(kept)

    def _changed(self, stamps: set[str]) -> Iterator[str]:
        """A column is the same if it is spelt the same, or if it gives the same features."""
        for name, now in self._stamps.items():
            if any(s[:4] == now[:4] and s[4:8] != now[4:8] and s[8:] != now[8:] for s in stamps):
                yield repr(name)

    def _fingerprints(self, covered: Set[str]) -> pd.Series:
        rows = np.take(self._digests(self._cohort, covered), self.roster.order)
        return pd.Series(rows, self.roster.ids, dtype=object)

    def _digests(self, sheet: Sheet, covered: Set[str]) -> list[str]:
        names = sorted(covered - {key(self.roster.column), *_ids.OUTCOME_COLUMNS})
        columns = [canonical(sheet, name) for name in names]
        return [digest(column[row] for column in columns)[:8] for row in range(len(sheet))]

    @cached_property
    def _stamps(self) -> dict[str, str]:
        stamps = {}
        for name, x in self._columns.items():
            spelt = digest(np.array(canonical(self._cohort, name), object)[self.roster.order])
            # Adding zero turns -0.0 into 0.0.
            meant = spelt if x is None else digest([(x.round(6) + 0.0).tobytes().hex()])
            stamps[name] = _short(name) + spelt[:4] + meant[:4]
        return stamps


def _short(name: str) -> str:
    return digest([key(name)])[:4]


def _checks_in(plan: Sheet) -> list[str]:
    column = spelt_in(plan, _ids.PLAN_CHECK)
    return list(map(key, plan.cells(column))) if plan.has(column) else []


def _sealed(plan: Sheet, ids: list[str], actions: list[str], tails: list[str]) -> list[str]:
    chances = map("{:.4g} {:.4g}".format, *chances_in(plan))
    rows = zip(ids, map(key, actions), chances, tails, strict=True)
    return [f"k{digest(row)[:6]}-{row[-1]}" for row in rows]
