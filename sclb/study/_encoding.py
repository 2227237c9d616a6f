"""From columns to features: an intercept, standardised numbers and one indicator per level."""

import warnings
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from sclb._checks import Floats
from sclb.study import _limits
from sclb.tables import Sheet, key

# One entry per column, in plain types, because a policy stores it as JSON.
Encoding = list[dict[str, Any]]
_IF_CATEGORIES = "; if the column holds categories, name it in --categorical"


def learn(
    sheet: Sheet, columns: Sequence[str], categorical: Sequence[str]
) -> tuple[Encoding, Floats]:
    """The encoding of these columns, in order of name, and the features that it gives them."""
    encoding: Encoding = []
    forced = set(map(key, categorical))
    values = []
    for column in sorted(columns, key=key):
        if key(column) not in forced and sheet.holds_numbers(column):
            values.append(sheet.numbers(column, hint=_IF_CATEGORIES))
            # Sorted, so that the order of rows cannot change the rounding.
            scaler = StandardScaler().fit(np.sort(values[-1])[:, None])
            encoding.append(
                {"column": column, "mean": float(scaler.mean_[0]), "scale": float(scaler.scale_[0])}
            )
        else:
            cells = sheet.levels(column)
            values.append(np.array(cells, dtype=object))
            encoding.append({"column": column, "levels": _distinct(sheet, column, cells)})
        if width(encoding) > _limits.COLUMNS:
            raise ValueError(
                f"{sheet.name}, column {column!r}: features pass the limit of {_limits.COLUMNS} "
                "encoded columns; choose fewer with --features"
            )
    require_size(sheet, width(encoding), n_actions=1)
    return encoding, _features(encoding, values, len(sheet.table))


def encode(sheet: Sheet, encoding: Encoding) -> Floats:
    """The features of new people, under an encoding learned earlier."""
    values: list[Any] = []
    for entry in encoding:
        column = entry["column"]
        if "levels" not in entry:
            values.append(sheet.numbers(column))
            continue
        cells = sheet.levels(column)
        known = set(entry["levels"])
        if unseen := next((cell for cell in cells if cell not in known), None):
            problem = f"level {unseen!r} was unseen at fitting, which had {entry['levels'][:12]}"
            raise sheet.error(column, cells.index(unseen), problem)
        values.append(np.array(cells, dtype=object))
    return _features(encoding, values, len(sheet.table))


def width(encoding: Encoding) -> int:
    return 1 + sum(len(entry["levels"]) if "levels" in entry else 1 for entry in encoding)


def require_size(sheet: Sheet, columns: int, n_actions: int) -> None:
    people = len(sheet.table)
    if people * columns * max(n_actions, 2) > _limits.CELLS:
        raise ValueError(
            f"{sheet.name}: {people:,} people times {columns} encoded columns times the actions is "
            f"above the limit of {_limits.CELLS:,}; use fewer features or a sample of the people"
        )


def _distinct(sheet: Sheet, column: str, cells: list[str]) -> list[str]:
    counts = Counter(cells)
    levels = list(counts)
    most = min(_limits.LEVELS, max(len(cells) // 2, 9))
    if len(levels) > most:
        raise sheet.error(
            column,
            cells.index(levels[most]),
            f"{len(levels):,} different values in {len(cells):,} rows, above the limit of {most}, "
            "look like free text or ids; leave the column out with --ignore or --features",
        )
    if len(set(map(key, levels))) < len(levels):
        # Genotypes such as Aa and AA really are different, so they are not merged.
        warnings.warn(
            f"{sheet.name}, column {column!r}: levels that differ only in case were kept apart",
            stacklevel=4,
        )
    elif len(cells) >= 30 and (lone := [level for level in levels if counts[level] == 1]):
        # A design seeks out rare levels, so a typo would be recruited.
        warnings.warn(
            str(sheet.error(column, cells.index(lone[0]), f"only this row has {lone[0]!r}")),
            stacklevel=4,
        )
    return sorted(levels)


def _features(encoding: Encoding, values: list[Any], n_people: int) -> Floats:
    parts = [np.ones((n_people, 1))]
    for entry, column in zip(encoding, values, strict=True):
        if "levels" in entry:
            encoder = OneHotEncoder(categories=[entry["levels"]], sparse_output=False)
            parts.append(encoder.fit_transform(column[:, None]))
        else:
            parts.append((column[:, None] - entry["mean"]) / entry["scale"])
    return np.hstack(parts)
