"""Reading CSV, TSV and Excel files as people save them."""

import csv
import io
import os
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

import pandas as pd

from sclb.tables._cells import as_text, key, unescape
from sclb.tables._decode import decode

MOST_BYTES = 500_000_000  # after decompression, for a workbook
MOST_ROWS = 1_000_000
_HEADER_WITHIN = 100  # rows
Rows = Iterable[list[str]]


def read_table(
    path: str | os.PathLike[str],
    *,
    id: str,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """A CSV, TSV or Excel file as a table of text, indexed by the row numbers a spreadsheet shows.

    Args:
        path: the file. Its kind is told from its content.
        id: the name of the id column, by which the header row and the sheet are found.
        encoding: the code page of a text file that is not Unicode.
        decimal: "." or ",", for numbers such as 1,234 that could be read either way.
        sheet: the sheet to use, if several have the id column.
    """
    name = str(path)
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ','; got {decimal!r}")
    _require_small(name, Path(path).stat().st_size)
    data = Path(path).read_bytes()
    delimiter = None
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        table = _frame(_workbook_rows(data, name, id, sheet), name, id)
    else:
        text = decode(data, name, encoding).lstrip("\ufeff").rstrip("\x1a").replace("\0", "")
        if text.count("\n") > 2 * MOST_ROWS + _HEADER_WITHIN:
            raise ValueError(_too_many_rows(name))
        delimiter = max(",;\t|", key=lambda mark: _header(_peek(text, mark), id)[0])
        table = _frame(_text_rows(text, delimiter, name), name, id)
    table.attrs.update(source=name, decimal=decimal, delimiter=delimiter)
    return table


def _require_small(name: str, size: int) -> None:
    if size > MOST_BYTES:
        raise ValueError(f"{name}: {size:,} bytes is above the limit of {MOST_BYTES:,}")


def _too_many_rows(name: str) -> str:
    return f"{name}: it has more rows than the limit of {MOST_ROWS:,}"


def _reader(text: str, delimiter: str, strict: bool = False) -> Iterator[list[str]]:
    lines = io.StringIO(text, newline="")
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _peek(text: str, delimiter: str) -> list[list[str]]:
    return list(islice(_reader(text[:100_000], delimiter), _HEADER_WITHIN))


def _text_rows(text: str, delimiter: str, name: str) -> list[list[str]]:
    rows: list[list[str]] = []
    try:
        rows.extend(_reader(text, delimiter, strict=True))
    except csv.Error as error:
        # Spaces after a closing quote are harmless. Anything else may have swallowed rows.
        tidy = re.sub(rf'" +(?=[{delimiter}\r\n]|$)', '"', text)
        if tidy != text:
            return _text_rows(tidy, delimiter, name)
        raise ValueError(
            f"{name}, row {len(rows) + 1}: a quotation mark is not closed properly ({error})"
        ) from None
    return [[unescape(cell) for cell in row] for row in rows] if "'" in text else rows


def _workbook_rows(data: bytes, name: str, id: str, sheet: str | None) -> Rows:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if data.startswith(b"PK"):
            parts = zipfile.ZipFile(io.BytesIO(data)).infolist()
            _require_small(name, sum(part.file_size for part in parts))
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        titles = [title for title in book.sheet_names if sheet and key(title) == key(sheet)]
        grids = {
            title: book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            for title in titles or book.sheet_names
        }
    except (CalamineError, zipfile.BadZipFile) as error:
        raise ValueError(f"{name}: not a readable workbook ({error})") from None
    tops = {
        t: _header([list(map(as_text, r)) for r in g[:_HEADER_WITHIN]], id)[0]
        for t, g in grids.items()
    }
    if len(with_id := [title for title, (has_id, _) in tops.items() if has_id]) > 1:
        raise ValueError(f"{name}: sheets {with_id} all have a column {id!r}; choose with --sheet")
    return (
        [unescape(as_text(cell)) for cell in row] for row in grids[max(tops, key=tops.__getitem__)]
    )


def _header(rows: Rows, id: str) -> tuple[tuple[bool, int], int]:
    """How good the likeliest header is (it names the id; it is wide), and its place."""
    merits = [
        (key(id) in {key(unescape(cell)) for cell in row}, sum(bool(cell.strip()) for cell in row))
        for row in islice(rows, _HEADER_WITHIN)
    ]
    best = max(merits, default=(False, 0))
    return best, merits.index(best) if merits else 0


def _frame(source: Rows, name: str, id: str) -> pd.DataFrame:
    rows = list(source)
    (has_id, width), place = _header(rows, id)
    if not width:
        raise ValueError(f"{name}: the file is empty")
    header = [as_text(cell) for cell in rows[place]]
    if not has_id:
        seen = ", ".join(repr(cell[:30]) for cell in header[:12])
        raise ValueError(f"{name}, row {place + 1}: no column {id!r}; the columns are {seen}")
    body = {}
    for number, row in enumerate(rows[place + 1 :], place + 2):
        if "".join(row[len(header) :]).strip():
            raise ValueError(
                f"{name}, row {number}: {len(row)} values under {len(header)} columns; a value "
                "that holds the separator (such as a decimal comma) must be in quotes"
            )
        if "".join(row).strip():
            body[number] = row[: len(header)] + [""] * (len(header) - len(row))
    if len(body) > MOST_ROWS:
        raise ValueError(_too_many_rows(name))
    table = pd.DataFrame(list(body.values()), list(body), header, dtype=object)
    for place, title in enumerate(header):
        if not title and "".join(table.iloc[:, place]).strip():
            warnings.warn(f"{name}: column {place + 1} has no name and was ignored", stacklevel=3)
    return table.loc[:, table.columns != ""]
