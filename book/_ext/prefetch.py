"""Works on the comparison with the core that most chapters leave idle.

It fills the same cache as the chapter, which is read last and computes whatever is still missing.
"""

import atexit
import contextlib
import os
import subprocess
import sys
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

_PAGE = "book/comparison"
_LOWEST_PRIORITY = 19
_ONE_CORE = {"LOKY_MAX_CPU_COUNT": "1", "OPENBLAS_NUM_THREADS": "1"}


def start(app: Sphinx, env: BuildEnvironment, pages: list[str]) -> None:
    # At normal priority it would disturb the chapters that time things.
    if _PAGE not in pages or not hasattr(os, "nice"):
        return
    pages.sort(key=_PAGE.__eq__)
    # If it fails, so will the chapter, which reports it.
    worker = subprocess.Popen(
        [sys.executable, __file__],
        env=os.environ | _ONE_CORE,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    atexit.register(worker.terminate)

    def stop(app: Sphinx, page: str, source: list[str]) -> None:
        if page == _PAGE:
            worker.terminate()
            worker.wait()

    app.connect("source-read", stop)


def setup(app: Sphinx) -> None:
    app.connect("env-before-read-docs", start)


def work() -> None:
    os.nice(_LOWEST_PRIORITY)
    # Linux weighs groups of processes first, and each notebook runs in its own.
    with contextlib.suppress(OSError):
        autogroup = Path("/proc/self/autogroup")
        autogroup.write_text(str(_LOWEST_PRIORITY), encoding="ascii")
    from sclb import comparison

    comparison.results()


if __name__ == "__main__":
    work()
