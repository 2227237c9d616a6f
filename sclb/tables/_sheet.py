"""A user's table, read column by column, with errors that name the file, row and column."""

from functools import cached_property

import numpy as np
import pandas as pd

from sclb import _checks
from sclb._checks import Floats
from sclb.tables._cells import as_text, key, readings

# These mean "missing" among numbers. Among categories, all but the first are categories.
_MISSING = {"", "na", "n/a", "#n/a", "nan", "none", "null", "-", "?", "."}


class Sheet:
    def __init__(self, table: pd.DataFrame, role: str) -> None:
        _checks.instance(role, table, pd.DataFrame)
        self.table = table
        self.name = table.attrs.get("source", role)
        if not len(table):
            raise ValueError(f"{self.name}: there are no rows under the header")

    def error(self, column: str, position: int, problem: str) -> ValueError:
        return ValueError(
            f"{self.name}, row {self.table.index[position]}, column {column!r}: {problem}"
        )

    def has(self, column: str) -> bool:
        return key(column) in map(key, self.table.columns)

    def column(self, column: str) -> pd.Series:
        places = [i for i, name in enumerate(self.table.columns) if key(name) == key(column)]
        if len(places) > 1:
            raise ValueError(
                f"{self.name}: columns {[i + 1 for i in places]} are all named {column!r}"
            )
        if not places:
            seen = ", ".join(repr(name) for name in self.table.columns[:12])
            raise ValueError(f"{self.name}: no column {column!r}; the columns are {seen}")
        return self.table.iloc[:, places[0]]

    def _cells(self, column: str) -> list[str]:
        return [as_text(cell) for cell in self.column(column).tolist()]

    def text(self, column: str, hint: str = "") -> list[str]:
        cells = self._cells(column)
        if "" in cells:
            raise self.error(column, cells.index(""), f"the value is missing{hint}")
        return cells

    def levels(self, column: str) -> list[str]:
        """Like `text`. Spreadsheets change the case of true and false, so that is ignored."""
        return [c.lower() if c.lower() in ("true", "false") else c for c in self.text(column)]

    def ids(self, column: str) -> pd.Index:
        ids = pd.Index(self.text(column), dtype=object)
        if not ids.is_unique:
            again = int(ids.duplicated().argmax())
            first = self.table.index[ids.tolist().index(ids[again])]
            raise self.error(column, again, f"duplicate id {ids[again]!r}, first in row {first}")
        return ids

    def holds_numbers(self, column: str) -> bool:
        """Whether most values are numbers, so that a word among them is a mistake."""
        values = self.column(column)
        if isinstance(values.dtype, pd.CategoricalDtype) or values.dtype.kind == "b":
            return False
        sample = map(as_text, values.iloc[:: len(values) // 1000 + 1])
        votes = [bool(readings(cell)) for cell in sample if cell.casefold() not in _MISSING]
        return 2 * sum(votes) >= len(votes) > 0

    def numbers(self, column: str, optional: bool = False, hint: str = "") -> Floats:
        """NaN stands for a missing value, if those are `optional`."""
        series = self.column(column)
        if series.dtype.kind in "biuf":
            values = series.to_numpy(dtype=float, na_value=np.nan)
        else:
            values = self._parse(column, hint)
        if not optional and np.isnan(values).any():
            raise self.error(column, int(np.isnan(values).argmax()), "the value is missing")
        if (huge := np.abs(values) > 1e100).any():
            raise self.error(column, int(huge.argmax()), f"{values[huge][0]:g} is too large")
        return values

    def _parse(self, column: str, hint: str) -> Floats:
        cells = self._cells(column)
        options = {cell: readings(cell) for cell in dict.fromkeys(cells)}
        marks = {next(iter(found)) for found in options.values() if len(found) == 1}
        values = {}
        for cell, found in options.items():
            if not found and cell.casefold() not in _MISSING:
                raise self.error(column, cells.index(cell), f"{cell[:40]!r} is not a number{hint}")
            if len(set(found.values())) < 2:
                values[cell] = next(iter(found.values()), np.nan)
            elif mark := self._decimal_mark(cell, marks):
                values[cell] = found[mark]
            else:
                either = " or ".join(f"{value:g}" for value in found.values())
                problem = f"{cell!r} could be {either}; give the decimal mark with --decimal"
                raise self.error(column, cells.index(cell), problem)
        return np.array([values[cell] for cell in cells])

    def _decimal_mark(self, cell: str, in_column: set[str]) -> str | None:
        """How to read the likes of 1,234: as told, as its neighbours show, or as is usual."""
        if told := self.table.attrs.get("decimal"):
            return told
        delimiter = self.table.attrs.get("delimiter")
        if delimiter is None and "." in cell:  # a workbook's own numbers come with a point
            return "."
        if shown := in_column or self._marks_in_file:
            return next(iter(shown)) if len(shown) == 1 else None
        usual = "," if delimiter == ";" else "."
        return usual if usual in cell else None

    @cached_property
    def _marks_in_file(self) -> set[str]:
        found = (readings(as_text(cell)) for cell in self.table.head(200).to_numpy().ravel())
        return {next(iter(options)) for options in found if len(options) == 1}
