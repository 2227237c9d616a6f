"""The notebooks that readers download."""

import os
import re
import subprocess
import sys

import nbformat
import pytest
from nbclient import NotebookClient

from tests.reference import ROOT

DOWNLOADS = ROOT / "_build/html/_sources/book"
CHAPTERS = sorted(
    p.stem for p in (ROOT / "book").glob("*.md") if "{code-cell}" in p.read_text(encoding="utf-8")
)

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not DOWNLOADS.exists(), reason="the book is not built"),
]


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    site = tmp_path_factory.mktemp("site")
    offline = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation"]
    subprocess.run(
        [sys.executable, "-m", "pip", "install", ROOT, "--target", site, *offline], check=True
    )
    return site


@pytest.mark.parametrize("name", CHAPTERS)
def test_a_download_is_plain_markdown_and_runs_outside_the_checkout(name, installed, tmp_path):
    notebook = nbformat.read(DOWNLOADS / f"{name}.ipynb", as_version=4)
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    assert not re.search(r"^:|```\{|\{[a-z:]+\}`|\]\(#|\.md\)|\\newcommand", prose, re.MULTILINE)
    check = f"import sclb; assert sclb.__file__.startswith({str(installed)!r})"
    notebook.cells.append(nbformat.v4.new_code_cell(check))
    client = NotebookClient(notebook, timeout=900, resources={"metadata": {"path": tmp_path}})
    client.execute(env=os.environ | {"PYTHONPATH": str(installed)})
