"""Active-capped and Active-batched, under the paper's protocol and with its ridge fit.

No page shows these experiments. They are kept because their names were released.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from sclb import datasets
from sclb.experiments import BASELINES, Experiment, Table, halves, jester_with_newcomers, slug
from sclb.methods import METHODS, Method
from sclb.problem import Bandit
from sclb.simulate import simulate
from sclb.study.comparison._problems import with_random_slopes


def synthetic(linear: bool, draw: int) -> Bandit:
    """Heavy-tailed contexts, with linear rewards, or else 1 for the best action and 0 otherwise."""
    rng = np.random.default_rng(draw)
    features = np.column_stack([rng.standard_t(4, (3000, 11)), np.ones(3000)])
    return with_random_slopes(features, linear, rng)


def _over_draws(linear: bool, methods: dict[str, Method], budgets: list[int]) -> pd.DataFrame:
    """One trial on each of 50 draws, since one draw's luck is much of any result."""
    run = partial(
        simulate, methods=methods, budgets=budgets, trials=1, replace=False, progress=False
    )
    tables = Parallel(-1)(delayed(run)(synthetic(linear, k), seed=k) for k in range(50))
    return pd.concat(table.assign(trial=k) for k, table in enumerate(tables))


def _development(name: str, methods: dict[str, Method], budgets: list[int]) -> Experiment:
    settings = {
        kind: [Table(f"{name}-defaults-{kind}", partial(_over_draws, linear, methods, budgets))]
        for kind, linear in (("linear", True), ("misspecified", False))
    }
    run = partial(simulate, lambda: halves(datasets.warfarin())[0], methods, budgets, replace=False)
    warfarin = Table(f"{name}-defaults-warfarin", run)
    return Experiment(settings | {"Warfarin, first half": [warfarin]}, kind="regret")


def _by_closeness(name: str, *values: float) -> dict[str, Method]:
    own = {f"closeness {value:g}": METHODS[name].using(closeness=value) for value in values}
    return {"passive": METHODS["passive"], **own}


_CAPPED = _by_closeness("active-capped", 0, 0.03, 0.1, 0.3, 1)
_BATCHED = _by_closeness("active-batched", 0, 0.03, 0.1, 0.3)

# Each gives the people to sample from, and those held out.
_TESTS: dict[str, Callable[[], tuple[Bandit, Bandit | None]]] = {
    "Warfarin, second half": lambda: halves(datasets.warfarin())[::-1],
    "Jester": jester_with_newcomers,
    "Digits": lambda: halves(datasets.digits()),
    "Warfarin, all": lambda: (datasets.warfarin(), None),
}


def _test(setting: str, methods: list[str], budgets: list[int]) -> pd.DataFrame:
    study, others = _TESTS[setting]()
    return simulate(study, methods, budgets, replace=False, held_out=others)


def _tables(setting: str) -> list[Table]:
    budgets = [500, 1000, 2000, 5000]
    longer = [*budgets, 10_000 if setting == "Warfarin, all" else 8000]
    single = ["active-capped", "active", *BASELINES]
    return [
        Table(f"{slug(setting)}-capped", partial(_test, setting, single, longer)),
        Table(f"{slug(setting)}-batched", partial(_test, setting, ["active-batched"], budgets)),
    ]


BEYOND = {
    "capped-defaults": _development("capped", _CAPPED, [500, 1000, 2000, 5000]),
    "batched-defaults": _development("batched", _BATCHED, [1000]),
    "beyond": Experiment({setting: _tables(setting) for setting in _TESTS}, kind="regret"),
}
