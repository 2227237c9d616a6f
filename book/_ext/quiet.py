"""Keeps harmless notices off the chapters' stderr, where any output fails the build."""

import importlib
import os
from typing import Any

from sphinx.application import Sphinx


def setup(app: Sphinx) -> dict[str, Any]:
    # The kernels inherit this, whichever shell started the build.
    os.environ["TQDM_DISABLE"] = "1"
    # The first import builds the font cache, and says so if that is slow. Let it happen here.
    importlib.import_module("matplotlib.font_manager")
    return {"parallel_read_safe": True}
