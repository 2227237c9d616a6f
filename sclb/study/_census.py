"""What a plan records of its cohort's people, and how far they have changed in meaning since.

The `census` has a digest for each of some groups of people, so one changed person alters only one.
The `sketch` has random projections of each column, which move by about the root mean square of its
changes, in standard deviations. Neither holds an id. Version 5 has the census alone.
"""

import warnings
from collections.abc import Iterator, Sequence
from copy import copy

import numpy as np
import pandas as pd

from sclb.study._actions import eligibility
from sclb.study._ids import Roster, digest, few, meaning
from sclb.study._plan_study import Batch, Study
from sclb.study.tables import Sheet, listed

Change = tuple[str, bool]  # what happened, and whether it voids the recorded chances
_GROUPS = 64
_SAME, _ROUNDED = 1e-5, 0.02  # how far a sketch may move with no change, and with a harmless one


def census(roster: Roster, study: Study, actions: list[str]) -> tuple[dict[str, str], Study]:
    """A digest of each person, and the two summaries of them all."""
    options, sheet = study["options"], copy(roster.sheet)
    sheet.faults = []
    used = filter(None, [*options["features"], options["weight"], options["cluster"]])
    with warnings.catch_warnings(action="ignore"):  # reading the cohort has given them already
        columns = [_values(sheet, name, options["dates"]) for name in used]
        columns.append(list(map(str, eligibility(sheet, options["eligible"], actions).tolist())))
    form = ".9g" if study["version"] == 5 else ".5g"  # a spreadsheet may save as few as six digits
    spelt = [[v if isinstance(v, str) else format(v + 0.0, form) for v in each] for each in columns]
    people = {}
    groups: list[list[str]] = [[] for _ in range(_GROUPS)]
    for id, row in zip(roster.ids, roster.order, strict=True):
        person = digest([meaning(id), *(column[row] for column in spelt)])
        people[id] = person[:4]
        groups[int(digest([meaning(id)]), 16) % _GROUPS].append(person)
    sketch = [_projections(pd.Series(each)[roster.order[roster.by_meaning]]) for each in columns]
    return people, {"census": [digest(sorted(group))[:3] for group in groups], "sketch": sketch}


def drift(roster: Roster, batch: Batch, recruits: Sequence[tuple[str, str]]) -> Iterator[Change]:
    """How the cohort differs from a batch's, if it does. `recruits` are ids with their digests."""
    people, summary = census(roster, batch.study, batch.actions)
    moved = int(np.not_equal(summary["census"], batch.study["census"]).sum())
    shift = np.abs(np.subtract(summary["sketch"], batch.study.get("sketch", np.inf))).max()
    now, then = len(people), batch.study.get("people", len(people))
    edited = [repr(id) for id, person in recruits if person and people.get(id) != person]
    holds = small = moved <= min(few(now), _GROUPS // 2)
    if now != then:
        details = [f"{then:,} people then, and {now:,} now"]
        # Whoever joins later, the recruits stand for those from whom they were drawn.
        holds |= now >= then - few(then) and len(edited) <= few(len(recruits))
    else:
        details = [f"about {moved} of {now:,} people"] * small
        holds |= shift < _ROUNDED
    details += [f"id {listed(edited)} had other values"] * bool(edited)
    if moved and (shift > _SAME or now != then):
        yield f" ({'; '.join(details)})" * bool(details), not holds


def _values(sheet: Sheet, column: str, dates: str | None) -> list:
    if not sheet.has(column) or (kind := sheet.kind(column)) == "levels":
        return list(map(meaning, sheet.cells(column))) if sheet.has(column) else [""] * len(sheet)
    return list(sheet.numbers(column) if kind == "numbers" else sheet.dates(column, dates)[0])


def _projections(values: pd.Series) -> list[float]:
    """Levels are numbered as they first appear, so their names do not matter. A gap is far out."""
    x = values if values.dtype == float else pd.Series(values.factorize()[0])
    z = ((x - x.mean()) / (x.std(ddof=0) or 1)).fillna(3).to_numpy()
    # These are part of the format, and the legacy generator is the one whose stream never changes.
    directions = np.random.RandomState(0).normal(size=(3, len(z)))
    return (directions @ z / np.sqrt(len(z))).round(6).tolist()
