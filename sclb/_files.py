"""Writing a file whole or not at all."""

import errno
import os
import shutil
import uuid
from pathlib import Path


def write_atomically(path: Path, content: bytes, *, overwrite: bool = True) -> None:
    """Readers see the old file or the new one, never a part. May raise FileExistsError."""
    path = path.resolve()  # write through a symbolic link, not over it
    draft = path.with_name(f".sclb-{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if not overwrite:
            _claim(draft, path)
            return
        if path.is_file():
            shutil.copymode(path, draft)
        draft.replace(path)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def _claim(draft: Path, path: Path) -> None:
    """Give the finished draft a name that nobody has, in one step that a signal cannot split."""
    try:
        os.link(draft, path)
    except FileExistsError:
        raise
    except OSError:  # a file system with no hard links
        if path.exists():
            raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST)) from None
        draft.replace(path)
