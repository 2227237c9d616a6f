"""Rows that are no records: extra headers, units, totals and footnotes."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from sclb.study.tables._cells import BLANKS, as_text, key, letters, readings

_EDGE = 4  # rows at the top and at the bottom, which is where most such rows are
_TOTAL = re.compile(
    r"(grand |sub-? ?|column )?(totals?|sum|summe|gesamt|mean|average|avg|median|minimum|"
    r"maximum|sd|std\.? ?dev\.?|count|overall|all)( \(.*\))?:?"
)
_SURELY_TOTAL = re.compile(r"(grand |sub-? ?)?totals?:?")
_UNIT = re.compile(
    r"[(\[].*[)\]]|years?|yrs?|months?|days?|[kmµ]?g|[ckm]?m|lbs?|%|mmhg|\w+/\w+|.* .*\?"
)
_FOOTNOTE = re.compile(r"(source|notes?)\b.*:.*|\*.*|\S+( \S+){3,}")


def stray_rows(table: pd.DataFrame, id: str | None, missing: set[str]) -> dict[int, str]:
    """The position of each such row, and what it looks like."""
    names = [key(name) for name in table.columns]
    id_place = names.index(key(id)) if id is not None and key(id) in names else None
    blanks = BLANKS | missing
    sample = table.iloc[:: len(table) // 200 + 1].to_numpy().T
    known = ([cell for cell in map(key, column) if cell not in blanks] for column in sample)
    numeric = [i for i, column in enumerate(known) if i != id_place and _mostly_numbers(column)]
    labels = [key(cell) for cell in table.iloc[:, id_place or 0].tolist()]

    def cells(position: int) -> list[str]:
        return [key(cell) for cell in table.iloc[position].tolist()]

    # A category may be called "total", and then it is far commoner than any subtotal.
    counts = Counter(labels)
    found = {}
    for position, label in enumerate(labels):
        if label == names[id_place or 0] and cells(position) == names:
            found[position] = "the header again"
        elif _SURELY_TOTAL.fullmatch(label) and counts[label] <= max(len(labels) / 10, 1):
            found[position] = "a total"
    top = [cells(position) for position in range(min(_EDGE, len(table) - 1))]
    for position, row in enumerate(top):
        # A survey tool writes the questions, and then a row of its own identifiers.
        exported = any(c.startswith('{"importid"') for later in top[position:] for c in later)
        words = [row[i] for i in numeric if row[i] not in blanks and not readings(row[i])]
        no_numbers = not any(readings(row[i]) for i in numeric)
        renamed = sum(letters(a) == letters(b) != "" for a, b in zip(row, names, strict=True))
        nameless = id_place is not None and not row[id_place]
        wordy = len(set(words)) > 1 or (words and (nameless or _UNIT.fullmatch(words[0])))
        questions = sum(cell.endswith("?") and " " in cell for cell in row) > len(row) / 3
        ruled = not letters("".join(row))
        titles = no_numbers and (wordy or questions or renamed > len(row) / 3)
        if not (exported or ruled or titles):
            break
        found.setdefault(position, "labels or units")
    for position in range(len(table) - 1, max(len(table) - 2 * _EDGE, 0), -1):
        filled = [cell for cell in cells(position) if cell]
        label = filled[0] if filled else ""
        # A category called "average" is shared with other rows, and a summary's label is not.
        above = table.iloc[:position, cells(position).index(label)]
        if numeric and _TOTAL.fullmatch(label) and label not in map(key, above):
            found[position] = "a total"
        elif len(filled) == 1 < len(names) and _FOOTNOTE.fullmatch(label):
            found[position] = "a footnote"
        elif position not in found and _adds_up(table.iloc[: position + 1, numeric]):
            found[position] = "a total"
        elif position not in found:
            break
    return dict(sorted(found.items()))


def _mostly_numbers(cells: list[str]) -> bool:
    return 2 * sum(bool(readings(cell)) for cell in cells) > len(cells)


def _adds_up(numbers: pd.DataFrame) -> bool:
    """Whether every number in the last row is the sum of the many above it."""
    checked = False
    for _, column in numbers.items():
        values = pd.to_numeric(column.map(as_text), errors="coerce").to_numpy(dtype=float)
        if np.isnan(values[-1]):
            continue
        if not np.isclose(np.nansum(values[:-1]), values[-1], rtol=1e-4):
            return False
        checked |= bool(np.count_nonzero(np.nan_to_num(values[:-1])) >= 5 and values[-1])
    return checked
