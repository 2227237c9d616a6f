"""People's tables, in and out of files. Nothing here knows of bandits or studies."""

from sclb.tables._cells import as_text, key, letters
from sclb.tables._dates import ORDERS, as_date
from sclb.tables._decode import decode
from sclb.tables._header import ROW_NAMES, MissingColumnError
from sclb.tables._read import read_limited, read_table, sheet_titles
from sclb.tables._sheet import Sheet, listed, raise_faults, where
from sclb.tables._write import write_table

__all__ = [
    "ORDERS",
    "ROW_NAMES",
    "MissingColumnError",
    "Sheet",
    "as_date",
    "as_text",
    "decode",
    "key",
    "letters",
    "listed",
    "raise_faults",
    "read_limited",
    "read_table",
    "sheet_titles",
    "where",
    "write_table",
]
