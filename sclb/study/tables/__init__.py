"""People's tables, in and out of files. Nothing here knows of bandits or studies."""

from sclb.study.tables._cells import as_text, key, letters, readings
from sclb.study.tables._dates import ORDERS, as_date, date_readings
from sclb.study.tables._decode import decode
from sclb.study.tables._header import ROW_NAMES, MissingColumnError
from sclb.study.tables._read import read_limited, read_table, sheet_titles
from sclb.study.tables._sheet import Sheet, listed, raise_faults, where
from sclb.study.tables._write import OTHER_FORMATS, require_writable, table_bytes
