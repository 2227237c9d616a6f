"""What a plan remembers of its study.

A row's `plan_study` is TAG_ACTION_CHANCE_WEIGHT_PLACE_PIECE_PERSON. Parts two to four are the row
as it was planned, and the last, from version 6, is a digest of the recruit's values. The pieces,
which take turns, join into the study as compressed JSON, whose digest is the tag.
So the study outlives a spreadsheet, any order of rows, and the loss of many of them.
"""

import json
import textwrap
import warnings
import zlib
from collections.abc import Iterator, Sequence
from itertools import cycle
from typing import Any, NamedTuple

import pandas as pd

from sclb.study._ids import ACTION_CHANCE, COHORT_WEIGHT, PLAN_STUDY, digest, meaning, respelt
from sclb.study.tables import Sheet, key, letters

Study = dict[str, Any]
DESIGN_ROLES = ("weight", "eligible", "cost", "cluster")
_CELL = r"^k(\w+?)_(\d+)_(\d[\d.e+-]*)_(\d[\d.e+-]*)_(\d+)_([\da-f]+)_?(\w*)$"
_PARTS = ["tag", "action", "chance", "weight", "place", "piece", "person"]


class Batch(NamedTuple):
    study: Study
    planned: dict  # for each row's position in the sheet, its action's place among the study's
    actions: list[str]  # the study's actions, as the sheet now calls them


def recorded(plan: pd.DataFrame, study: Study, people: list[str]) -> list[str]:
    # Plans of different lengths are cut into different pieces, so they must have different tags.
    text = zlib.compress(json.dumps(study | {"rows": len(plan)}).encode()).hex()
    pieces = textwrap.wrap(text, max(32, 1 + len(text) // max(len(plan) // 8, 1)))
    turns = cycle(f"{place}_{piece}" for place, piece in enumerate(pieces))
    places = plan["action"].map(study["actions"].index)
    cell = "k" + digest([text])[:6] + "_{}_{:g}_{:g}_{}_{}"
    return list(map(cell.format, places, plan[ACTION_CHANCE], plan[COHORT_WEIGHT], turns, people))


def as_planned(table: pd.DataFrame) -> pd.DataFrame:
    """The parts of each `plan_study` in a table, by position."""
    found = (cells for name, cells in table.items() if letters(key(name)) == letters(PLAN_STUDY))
    cells = pd.Series(list(map(key, next(found, []))), dtype=object)
    parts = cells.str.extract(_CELL).dropna().set_axis(_PARTS, axis=1)
    return parts.astype({"action": int, "chance": float, "weight": float, "place": int})


def studies_in(tables: Sequence[pd.DataFrame]) -> dict[str, Study | None]:
    """Each tag's study, or None if pieces are lost. One plan may be split over several tables."""
    pieces: dict[str, dict[int, str]] = {}
    for tag, *_, place, piece, _ in (row for t in tables for row in as_planned(t).to_numpy()):
        pieces.setdefault(tag, {})[place] = piece
    studies: dict[str, Study | None] = dict.fromkeys(sorted(pieces))
    for tag, each in pieces.items():
        text = "".join(each[place] for place in sorted(each))
        if digest([text]).startswith(tag):
            studies[tag] = json.loads(zlib.decompressobj().decompress(bytes.fromhex(text), 10**7))
    return studies


def batches_in(sheet: Sheet, sheets: list[Sheet]) -> Iterator[Batch]:
    """The rows of one of the `sheets`, study by study. Actions may be renamed one to one."""
    studies = studies_in([each.table for each in sheets])
    for tag, rows in as_planned(sheet.table).groupby("tag"):
        if study := studies[str(tag)]:
            names = study["actions"]
            usual = pd.Series(sheet.cells("action")).groupby(rows.action).agg(lambda c: c.mode()[0])
            now = respelt([usual.get(place) or name for place, name in enumerate(names)], names)
            now = now if len(set(map(meaning, now))) == len(now) else names
            yield Batch(study, rows.action.to_dict(), now)


def remembered(given: Study, cohort: pd.DataFrame, plans: Sequence[pd.DataFrame]) -> Study:
    """The options `given` for a Cohort, with those that were left unsaid taken from its plans."""
    columns = {key(name) for table in (cohort, *plans) for name in table.columns}
    if absent := [name for name in given["after"] if key(name) not in columns]:
        raise ValueError(f"after names {absent[0]!r}, which is a column of no table given")
    options = dict(given)
    features = []
    for study in studies_in(plans).values():
        if study is None:
            text = "too little of a plan is left to tell its study, so only the options given apply"
            warnings.warn(text, stacklevel=4)
            continue
        then = study["options"]
        for role in ("eligible", "weight", "cluster"):
            if then[role] and key(options[role] or then[role]) != key(then[role]):
                raise ValueError(f"{role} is {options[role]!r}, but a plan has {then[role]!r}")
        then["after"] = [name for name in then["after"] if key(name) in columns]
        for role in ("categorical", "missing", "after"):
            options[role] = list(dict.fromkeys(options[role] + then[role]))
        options |= {role: options[role] or then[role] for role in then.keys() - {"features"}}
        # A column that has since been given another role stops being a feature.
        taken = [given[r] for r in ("id", *DESIGN_ROLES) if not then[r]]
        taken += given["ignore"] + given["after"]
        features += [name for name in then["features"] if key(name) not in map(key, taken)]
        if given["features"] is None:
            options["features"] = sorted(set(features), key=key)
    return options
