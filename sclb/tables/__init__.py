"""People's tables, in and out of files. Nothing here knows of bandits or studies."""

from sclb.tables._cells import as_text, key
from sclb.tables._decode import decode
from sclb.tables._read import read_table
from sclb.tables._sheet import Sheet
from sclb.tables._write import write_table

__all__ = ["Sheet", "as_text", "decode", "key", "read_table", "write_table"]
