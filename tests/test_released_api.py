"""Every released name, argument and default still works. Lines are only ever added to the list."""

import inspect
import pkgutil

import pytest

from sclb import experiments
from sclb.methods import METHODS
from tests.reference import ROOT

RELEASED = (ROOT / "tests/released-api.txt").read_text(encoding="utf-8").splitlines()


@pytest.mark.parametrize("line", RELEASED, ids=lambda line: line.split("(")[0])
def test_a_released_call_means_what_it_did(line):
    name, bracket, arguments = line.partition("(")
    found = pkgutil.resolve_name(name.replace(".simulate", ":simulate"))  # not the module
    if not bracket:
        return
    then = inspect.signature(eval(f"lambda {arguments[:-1]}: None")).parameters
    now = dict(inspect.signature(found).parameters)
    for place, (argument, old) in enumerate(then.items()):
        new = now[argument]
        assert old.default is old.empty or new.default == old.default
        if old.kind is old.POSITIONAL_OR_KEYWORD:
            assert new.kind is old.kind and list(now)[place] == argument


def test_released_methods_and_experiments_keep_their_names():
    methods = (
        "active passive rflinucb planner-sampler g-optimal active-empirical active-capped "
        "active-batched"
    )
    names = (
        "hard-instance warfarin jester approximate-p regularisation runtime jester-facts "
        "warfarin-choices jester-choices capped-defaults batched-defaults beyond"
    )
    assert set(methods.split()) <= set(METHODS) and set(names.split()) <= set(experiments.NAMES)
