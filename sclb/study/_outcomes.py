"""Plans, filled in or not, matched to the people of a cohort."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from sclb._checks import Floats, Ints
from sclb.tables import Sheet, key

Tables: TypeAlias = pd.DataFrame | Sequence[pd.DataFrame]


class Outcomes(NamedTuple):
    people: Ints
    actions: Ints
    rewards: Floats  # NaN while still awaited


def as_sheets(tables: Tables | None, role: str) -> list[Sheet]:
    listed = [] if tables is None else tables if isinstance(tables, list | tuple) else [tables]
    return [Sheet(table, role) for table in listed]


def match(
    sheets: list[Sheet], id: str, ids: pd.Index, actions: list[str], repeat: bool, rewards: bool
) -> Outcomes:
    """The rows of all the plans. `rewards` says whether a reward column is required."""
    places = {key(action): place for place, action in enumerate(actions)}
    seen: dict[object, str] = {}
    parts = [(np.empty(0, dtype=np.intp), np.empty(0, dtype=np.intp), np.empty(0))]
    for sheet in sheets:
        who = sheet.text(id)
        what = sheet.text("action")
        people = ids.get_indexer(pd.Index(who, dtype=object))
        for position, (person, action) in enumerate(zip(who, what, strict=True)):
            if people[position] < 0:
                raise sheet.error(id, position, f"unknown id {person!r}{_near_miss(person, ids)}")
            if key(action) not in places:
                problem = f"unknown action {action!r}; the actions are {', '.join(actions)}"
                raise sheet.error("action", position, problem)
            entry = (person, key(action)) if repeat else person
            if entry in seen:
                hint = "" if repeat else "; if people may try several actions, use --repeat"
                raise sheet.error(
                    id, position, f"duplicate id {person!r}, first in {seen[entry]}{hint}"
                )
            seen[entry] = f"{sheet.name}, row {sheet.table.index[position]}"
        observed = np.full(len(who), np.nan)
        if rewards or sheet.has("reward"):
            observed = sheet.numbers("reward", optional=True)
        parts.append((people, np.array([places[key(action)] for action in what]), observed))
    people, chosen, observed = (np.concatenate(column) for column in zip(*parts, strict=True))
    order = np.lexsort((chosen, people))  # so that the order of rows changes nothing
    return Outcomes(people[order], chosen[order], observed[order])


def _near_miss(person: str, ids: pd.Index) -> str:
    def bare(text: str) -> str:
        return key(text).lstrip("0").removesuffix(".0")

    twin = next((known for known in ids if bare(known) == bare(person)), None)
    return f"; the cohort has {twin!r}, which a spreadsheet may have altered" if twin else ""
