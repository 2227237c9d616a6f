"""Writing tables that survive a trip through a spreadsheet."""

import csv
import io
import os
from pathlib import Path

import pandas as pd

from sclb._files import write_atomically
from sclb.tables._cells import escape


def write_table(table: pd.DataFrame, path: str | os.PathLike[str], *, force: bool = False) -> None:
    """Write .xlsx, .tsv or otherwise CSV, whole or not at all.

    An existing file raises FileExistsError unless `force` is set. In CSV and TSV, text that a
    spreadsheet would take for a formula gets a leading apostrophe, which reading removes.
    """
    target = Path(path)
    rows = [
        list(table.columns),
        *table.astype(object).where(table.notna(), None).to_numpy().tolist(),
    ]
    suffix = target.suffix.lower()
    content = (
        _workbook(rows) if suffix == ".xlsx" else _text(rows, "\t" if suffix == ".tsv" else ",")
    )
    write_atomically(target, content, overwrite=force)


def _text(rows: list[list[object]], delimiter: str) -> bytes:
    buffer = io.StringIO()
    writer = csv.writer(buffer, delimiter=delimiter, lineterminator="\n")
    writer.writerows([escape(c) if isinstance(c, str) else c for c in row] for row in rows)
    text = buffer.getvalue()
    # Without the mark, Excel would read accents in the local code page.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _workbook(rows: list[list[object]]) -> bytes:
    import openpyxl
    from openpyxl.utils.exceptions import IllegalCharacterError

    book = openpyxl.Workbook()
    buffer = io.BytesIO()
    for number, row in enumerate(rows, 1):
        for place, value in enumerate(row, 1):
            try:
                cell = book.active.cell(number, place, value)
            except IllegalCharacterError:
                raise ValueError(f"{value!r} has a character that .xlsx cannot hold") from None
            if isinstance(value, str):
                cell.data_type = "s"
                cell.number_format = "@"
    book.save(buffer)
    return buffer.getvalue()
