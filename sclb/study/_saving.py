"""Replacing a file without losing the rewards in it."""

import os
import warnings
from itertools import count
from pathlib import Path

import pandas as pd

from sclb._files import write_atomically
from sclb.study import tables


def write_table(table: pd.DataFrame, path: str | os.PathLike[str], *, force: bool = False) -> None:
    """Write .xlsx, .tsv or otherwise CSV, whole or not at all.

    In CSV and TSV, text that a spreadsheet would take for a formula gets a leading apostrophe,
    which reading removes.

    Args:
        table: the rows. Their index is not written.
        path: the file. A name that promises another format, such as .parquet, is refused.
        force: replace a file that exists, and do not raise FileExistsError. If it holds rewards, a
            copy is kept, and a warning says where.
    """
    save(Path(path), tables.table_bytes(table, Path(path)), force)


def save(path: Path, content: bytes, force: bool) -> None:
    """A file that `force` replaces is first copied, if it is or may be a filled-in plan."""
    if force and path.is_file() and _may_hold_rewards(path):
        _keep_copy(path)
    write_atomically(path, content, overwrite=force)


def _keep_copy(path: Path) -> None:
    content = path.read_bytes()
    for number in count(1):
        copy = path.with_name(f"{path.stem}.kept-{number}{path.suffix}")
        if not copy.exists():
            write_atomically(copy, content, overwrite=False)
        if copy.is_file() and copy.read_bytes() == content:
            warnings.warn(f"{path} held rewards, so a copy was kept as {copy}", stacklevel=4)
            return


def _may_hold_rewards(path: Path) -> bool:
    with path.open("rb") as file:
        if file.read(1) == b"{":  # a policy
            return False
    try:
        with warnings.catch_warnings(action="ignore"):
            table = tables.read_table(path, id="reward")
    except tables.MissingColumnError:
        return False
    except (ValueError, ModuleNotFoundError):
        return True
    rewards = table.loc[:, [tables.key(name) == "reward" for name in table.columns]]
    return any(map(tables.as_text, rewards.to_numpy().ravel()))
