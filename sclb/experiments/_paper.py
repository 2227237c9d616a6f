"""The paper's experiments, with the protocol read from its text."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from sclb import datasets
from sclb.experiments._store import Table
from sclb.methods import METHODS, Method
from sclb.problem import Bandit
from sclb.simulate import simulate
from sclb.summaries import differences


@dataclass(frozen=True)
class Experiment:
    """Tables for each setting, and how to present them.

    `kind` is "match" for both rows of the paper's figure against `reference`, "gain" for one
    comparison of all settings, "regret" for curves alone, or "table" for results that are not
    trials.
    """

    settings: dict[str, list[Table]]
    kind: str = "match"
    reference: str = "active"


BASELINES = ["passive", "rflinucb", "planner-sampler"]
LOADERS: dict[str, Callable[..., Bandit]] = {
    "Warfarin": datasets.warfarin,
    "Jester": datasets.jester,
}
# Up to about nine tenths of the pairs: with all of them, every method has the same data.
BUDGETS = {
    "Warfarin": [250, *range(500, 10_001, 500), *range(11_000, 15_001, 1000)],
    "Jester": [250, *range(500, 9001, 500)],
}
LAMBDAS = (1e-6, 1e-4, 1e-2)


def lead(runs: pd.DataFrame, method: str, column: str = "regret") -> pd.DataFrame:
    """A method's paired lead over whichever passive baseline is best, by setting and budget."""
    gaps = differences(runs.dropna(subset=column), method, column)
    gaps = gaps[gaps["method"].isin(BASELINES)]
    keys = [key for key in ("setting", "budget") if key in gaps]
    return gaps.loc[gaps.groupby(keys)["mean"].idxmin()].set_index(keys)


def runs_table(
    key: str,
    load: Callable[[], Bandit],
    methods: Sequence[str] | Mapping[str, Method],
    budgets: Sequence[int],
    **options: Any,
) -> Table:
    """100 trials from seed 0, without replacement unless the options say otherwise."""
    settings: dict[str, Any] = {"replace": False, **options}
    return Table(key, lambda: simulate(load(), methods, budgets, **settings))


def _hard_instance(d: int) -> Table:
    # Passive sampling sees each rare context once in d^2 draws, so budgets run to 12 d^2.
    multiples = (1, 2, 3, 4, 6, 8, 10, 14, 20, 28, 40, 60, 85, 120, 170, 250, 400, 600)
    budgets = [d * multiple for multiple in multiples if multiple <= 12 * d]
    load = partial(datasets.hard_instance, d, 10)
    return runs_table(f"hard-{d}", load, ["active", *BASELINES], budgets, replace=True)


def _real(data: str, lam: float = 1e-6) -> Table:
    methods = {name: METHODS[name] for name in ("active", *BASELINES)}
    if lam > 1e-6:  # lambda / T now shapes the design, so each budget needs its own
        methods["active"] = replace(methods["active"], nested=False)
    key = f"{data.lower()}-lambda-{lam:.0e}"
    return runs_table(key, LOADERS[data], methods, BUDGETS[data], lam=lam)


def _empirical(data: str) -> Table:
    key = f"{data.lower()}-empirical"
    return runs_table(key, LOADERS[data], ["active-empirical"], BUDGETS[data])


PAPER = {
    "hard-instance": Experiment({f"d = {d}": [_hard_instance(d)] for d in (5, 10, 50)}),
    **{data.lower(): Experiment({data: [_real(data)]}) for data in LOADERS},
    "approximate-p": Experiment(
        {data: [_real(data), _empirical(data)] for data in LOADERS}, reference="active-empirical"
    ),
    "regularisation": Experiment(
        {f"{data}, lambda {lam:.0e}": [_real(data, lam)] for data in LOADERS for lam in LAMBDAS}
    ),
}
