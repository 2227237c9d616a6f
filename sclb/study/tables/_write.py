"""Writing tables that survive a trip through a spreadsheet."""

import io
import re
from pathlib import Path

import pandas as pd

from sclb.study.tables._cells import escape

_SPLITS = re.compile(r'[",;|\x00-\x1f]')
# A workbook spells these as _x000D_, and so also an underscore that would start such a spelling.
_NOT_XML = re.compile(r"[\x00-\x08\x0b-\x1f]|_(?=x[0-9A-Fa-f]{4})")
_LONGEST_CELL = 32_767
OTHER_FORMATS = re.compile(
    r"\.(parquet|pq|feather|arrow|orc|dta|z?sav|por|sas7bdat|xpt|rd(s|a|ata)|mat|h5|hdf5?|pkl|"
    r"xls[bm]?|f?ods|numbers|jsonl?|xml|html?|ya?ml|sqlite3?|dbf?|pdf|docx?|gz|zip|bz2|xz|zst)"
)


def require_writable(path: Path) -> None:
    """Refuse a name that promises a format which is not written."""
    if OTHER_FORMATS.fullmatch(path.suffix.lower()):
        raise ValueError(f"{path}: {path.suffix} cannot be written; use .csv, .tsv or .xlsx")


def table_bytes(table: pd.DataFrame, path: Path) -> bytes:
    """In the format that the path's name promises."""
    require_writable(path)
    body = table.astype(object).where(table.notna(), None).to_numpy().tolist()
    rows = [list(table.columns), *body]
    if (suffix := path.suffix.lower()) == ".xlsx":
        return _workbook(rows)
    return _text(rows, "\t" if suffix in (".tsv", ".tab") else ",")


def _text(rows: list[list[object]], delimiter: str) -> bytes:
    lines = (delimiter.join(map(_field, row)) or '""' for row in rows)
    text = "".join(f"{line}\n" for line in lines)
    # Without the mark, Excel would read accents in the local code page.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _field(value: object) -> str:
    if not isinstance(value, str):
        return "" if value is None else str(value)
    text = escape(value)
    # The csv module leaves some of these bare, and any of them can start a cell in a spreadsheet.
    return '"{}"'.format(text.replace('"', '""')) if _SPLITS.search(text) else text


def _workbook(rows: list[list[object]]) -> bytes:
    import openpyxl

    book = openpyxl.Workbook()
    for number, row in enumerate(rows, 1):
        for place, value in enumerate(row, 1):
            if not isinstance(value, str):
                book.active.cell(number, place, value)
                continue
            # A text cell is never run, but reading would take an apostrophe here for our own.
            text = escape(value) if value.startswith("'") else value
            text = _NOT_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", text)
            if len(text) > _LONGEST_CELL:
                raise ValueError(f"{value[:30]!r}... is too long for .xlsx; write a .csv")
            cell = book.active.cell(number, place, text)
            cell.data_type = "s"
            cell.number_format = "@"
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()
