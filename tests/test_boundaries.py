"""The package's shape: who may import whom, and through which door."""

import ast
import subprocess
import sys

import pytest

from tests.reference import ROOT

HELPERS = {"_checks", "_files", "_runtime"}
# In the core, a part may import only from the layers before its own.
CORE = [
    "features",
    "problem",
    "design ridge",
    "bounds fit sampling",
    "tails",
    "shrinkage",
    "methods",
    "simulate rage summaries",
]
ALLOWED = {
    part: set(" ".join(CORE[:depth]).split())
    for depth, layer in enumerate(CORE)
    for part in layer.split()
}
core = set(ALLOWED)
ALLOWED |= {part: set() for part in (*HELPERS, "tables")}
ALLOWED |= {
    "plots": core,
    "datasets": core,
    "experiments": core | {"datasets"},
    "notebook": core | {"datasets", "experiments", "plots"},
    "study": core | {"tables", "plots"},
    "comparison": core | {"datasets", "experiments", "plots", "study"},
    "__init__": core | {"datasets"},
    "__main__": {"cli"},
}
ALLOWED["cli"] = set(ALLOWED)
SOURCES = [path for folder in ("sclb", "book") for path in (ROOT / folder).rglob("*.py")]


def violations(source, own):
    """The imports that a file in the part `own` (None outside the package) must not make."""
    for node in ast.walk(ast.parse(source)):
        if not isinstance(node, ast.Import | ast.ImportFrom):
            continue
        module = getattr(node, "module", None)
        for alias in node.names:
            name = f"{module}.{alias.name}" if module else alias.name
            package, part, *rest = [*name.split("."), ""]
            if package != "sclb" or part in (own, "") or (own and part in HELPERS):
                continue
            private = any(piece.startswith("_") for piece in (part, *rest))
            if private or len(rest) > 2 or (own and part not in ALLOWED[own]):
                yield name


@pytest.mark.parametrize("path", SOURCES, ids=lambda path: path.relative_to(ROOT).as_posix())
def test_imports_point_one_way_and_use_the_front_door(path):
    package, part, *_ = path.relative_to(ROOT).with_suffix("").parts
    assert not list(violations(path.read_bytes(), part if package == "sclb" else None))


@pytest.mark.parametrize(
    ("line", "own"),
    [
        ("from sclb.design._solver import Stop", "methods"),
        ("from sclb.design import _solver", "methods"),
        ("import sclb.design._solver", "methods"),
        ("from sclb.plots import _STYLES", "notebook"),
        ("from sclb.experiments import curves", "plots"),
        ("from sclb import experiments", "study"),
        ("from sclb.problem import Problem", "tables"),
    ],
)
def test_a_wrong_import_would_be_noticed(line, own):
    assert list(violations(line, own))


def test_a_study_and_its_plots_load_none_of_the_papers_experiments():
    code = "import sys, sclb.study, sclb.plots; sys.exit('sclb.experiments' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
