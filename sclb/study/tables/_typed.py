"""Reading Stata, SPSS and Parquet files, whose columns have types, labels and missing codes."""

import io
import re
import tempfile
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sclb._runtime import optional_module
from sclb.study.tables._cells import as_text, key, typed_text
from sclb.study.tables._file_sizes import require_small
from sclb.study.tables._header import ROW_NAMES

# The values as they are stored, and for some columns the label of each code.
Labelled = tuple[pd.DataFrame, dict[str, dict[Any, Any]]]


class TypedFile(NamedTuple):
    data: bytes
    name: str
    stored: int  # its size before decompression
    id: str | None
    encoding: str | None
    decimal: str | None


def read_typed(file: TypedFile) -> pd.DataFrame | None:
    """The table as text; None if it is in none of these formats.

    A column shows its labels if every value has one of its own, and otherwise its numbers.
    `attrs["labels"]` has the label of each code in either case.
    """
    kind = next((kind for kind, (magic, _) in _FORMATS.items() if re.match(magic, file.data)), None)
    if kind is None:
        return None
    try:
        table, labels = _FORMATS[kind][1](file)
    except (MemoryError, ModuleNotFoundError):
        raise
    except Exception as error:  # each library has errors of its own for a damaged file
        cause = str(error).removeprefix(f"{file.name}: ")
        raise ValueError(f"{file.name}: cannot be read as {kind}: {cause}") from None
    cells = {}
    named = {}
    size = 0
    spell = partial(typed_text, decimal=file.decimal)
    for title, column in table.items():
        # Each distinct value is spelt once, so a long one that is repeated costs no memory.
        codes, values = pd.factorize(column.map(spell) if column.dtype == object else column)
        texts = list(map(spell, values.array))
        own = {as_text(code): as_text(label) for code, label in labels.get(str(title), {}).items()}
        if own.keys() >= set(texts) and len({own[text] for text in texts}) == len(texts):
            texts = [own[text] for text in texts]
        size += np.array([*map(len, texts), 0])[codes].sum()
        require_small(file.name, size, len(table))
        cells[title] = np.array([*texts, ""], dtype=object)[codes]
        named[key(title)] = own
    result = pd.DataFrame(cells, range(1, len(table) + 1), dtype=object)
    result.attrs["labels"] = {title: own for title, own in named.items() if own}
    return result


def _by_column(read: Callable[..., pd.DataFrame], titles: Iterable[str]) -> pd.DataFrame:
    """The whole table, with a mark throughout any column that holds an impossible value."""
    with suppress(ValueError, OverflowError):
        return read(None)
    columns: dict[str, Any] = dict.fromkeys(titles, "#UNREADABLE")
    for title in columns:
        with suppress(ValueError, OverflowError):
            columns[title] = read([title])[title]
    return pd.DataFrame(columns)


def _stata(file: TypedFile) -> Labelled:
    def read(columns: list[str] | None = None, labelled: bool = False, **options: Any) -> Any:
        source = io.BytesIO(file.data)
        return pd.read_stata(source, columns=columns, convert_categoricals=labelled, **options)

    def recode(text: Any) -> Any:
        """Before version 14 Stata names no code page, and pandas takes each byte for a letter."""
        if unicode or not isinstance(text, str) or text.isascii():
            return text
        if not file.encoding:
            advice = "if that is wrong, name its code page with --encoding"
            warnings.warn(f"{file.name} was read as Windows-1252; {advice}", stacklevel=2)
        return text.encode("latin-1").decode(file.encoding or "cp1252", errors="replace")

    unicode = re.match(rb"<stata_dta><header><release>1(1[89]|2)", file.data)
    pairs = {}
    with warnings.catch_warnings(action="ignore"), read(convert_dates=False, chunksize=5000) as dta:
        for count, part in enumerate(dta, 1):
            require_small(file.name, cells=count * part.size, stored=file.stored)
        table = _by_column(read, dta.variable_labels())
        for title in table if dta.value_labels() else ():
            with suppress(ValueError, OverflowError):  # pandas refuses two codes with one label
                both = set(zip(table[title], read([title], True)[title], strict=True))
                pairs[title] = [(a, b) for a, b in both if isinstance(b, str) and a != b]
    for title in table.select_dtypes(["object", "string"]):
        table[title] = table[title].astype("category").map(recode)
    labels = {recode(title): {a: recode(b) for a, b in own} for title, own in pairs.items()}
    return table.rename(columns=recode), labels


def _spss(file: TypedFile) -> Labelled:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.sav")
        path.write_bytes(file.data)
        read = partial(_library("pyreadstat", "SPSS", file.name).read_sav, str(path))
        about = read(metadataonly=True)[1]
        rows = about.number_rows or 0
        require_small(file.name, 0, rows, rows * about.number_columns, file.stored)
        table = _by_column(lambda titles: read(usecols=titles)[0], about.column_names)
    return table, about.variable_value_labels


def _parquet(file: TypedFile) -> Labelled:
    parquet = _library("pyarrow.parquet", "Parquet", file.name)
    about = parquet.read_metadata(io.BytesIO(file.data))
    groups = [about.row_group(place) for place in range(about.num_row_groups)]
    size = sum(group.total_byte_size for group in groups)
    require_small(file.name, size, about.num_rows, about.num_rows * about.num_columns, file.stored)
    chunks = (group.column(place) for group in groups[:1] for place in range(about.num_columns))
    shared = [chunk.path_in_schema for chunk in chunks if chunk.has_dictionary_page]
    whole = parquet.ParquetFile(io.BytesIO(file.data), read_dictionary=shared).read()

    def read(titles: list[str] | None) -> pd.DataFrame:
        # As objects, or a gap would turn long whole ids into rounded floats.
        part = whole.select(titles or whole.column_names)
        return part.to_pandas(integer_object_nulls=True, ignore_metadata=bool(titles))

    table = _by_column(read, whole.column_names)
    if table.index.names == [None] and table.index.dtype.kind == "O":  # as R's row names are
        lacking = file.id and key(file.id) not in map(key, table.columns)
        table = table.rename_axis(file.id if lacking else ROW_NAMES)
    kept = [level for level in table.index.names if level is not None and level not in table]
    return table.reset_index(kept) if kept else table, {}


def _library(module: str, kind: str, name: str) -> Any:
    advice = f"run `pip install {module.split('.')[0]}`, or save it as CSV"
    return optional_module(module, f"{name} is in {kind} format; to read it, {advice}")


_FORMATS: dict[str, tuple[bytes, Callable[[TypedFile], Labelled]]] = {
    "Stata": (rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00", _stata),
    "SPSS": (rb"\$FL[23]", _spss),
    "Parquet": (rb"PAR1[\x00-\x08\x0e-\x1f]", _parquet),
}
