"""The headline experiments again, with one of the paper's unstated choices changed."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sclb import datasets
from sclb.design import optimal_design, settled_design
from sclb.experiments._paper import LOADERS, Experiment, runs_table
from sclb.experiments._store import Table, slug
from sclb.methods import METHODS, Explore, Method, Setup, from_weights
from sclb.problem import Bandit, Problem
from sclb.sampling import with_tail
from sclb.simulate import simulate

BUDGETS = [500, 1000, 2000, 5000]


def halves(bandit: Bandit) -> tuple[Bandit, Bandit]:
    """The one random split of a data set that the book uses throughout."""
    first, second = np.array_split(np.random.default_rng(0).permutation(len(bandit.problem.p)), 2)
    return bandit.subset(first), bandit.subset(second)


def jester_with_newcomers() -> tuple[Bandit, Bandit]:
    """The headline's 2,000 users, and 4,000 others."""
    everyone = datasets.jester(users=6000)
    return everyone.subset(np.arange(2000)), everyone.subset(np.arange(2000, 6000))


def _variant(problem: Problem, setup: Setup, tail: str = "defined", added: float = 0.0) -> Explore:
    design = settled_design(problem, ridge=setup.lam / setup.budget + added)
    weights = with_tail(problem, design)
    if tail == "uniform":
        weights = np.where(weights > 1e-7, weights, 1e-12)
    return from_weights(weights).prepare(problem, setup)


def _stopped_early(problem: Problem, setup: Setup, tol: float) -> Explore:
    design = optimal_design(problem, ridge=setup.lam / setup.budget, tol=tol, progress=False)
    return from_weights(design.weights).prepare(problem, setup)


def _held_out(split: Callable[[], tuple[Bandit, Bandit]], column: str) -> pd.DataFrame:
    study, others = split()
    runs = simulate(study, ["active", "passive"], BUDGETS, replace=False, held_out=others)
    return runs[["method", "budget", "trial"]].assign(regret=runs[column])


def _settings(data: str) -> dict[str, list[Table]]:
    tables: dict[str, list[Table]] = {}

    def add(
        name: str, active: Method = METHODS["active"], replace: bool = False, **load: Any
    ) -> None:
        methods = {"active": active, "passive": METHODS["passive"]}
        label = f"{data}: {name}"
        loader = partial(LOADERS[data], **load)
        tables[label] = [runs_table(slug(label), loader, methods, BUDGETS, replace=replace)]

    def add_split(name: str, split: Callable[[], tuple[Bandit, Bandit]], column: str) -> None:
        label = f"{data}: {name}"
        tables[label] = [Table(slug(label), partial(_held_out, split, column))]

    variant = Method(_variant)
    add("headline")
    add("uniform tail", variant.using(tail="uniform"))
    for tol in (1.0, 0.1, 0.001):
        add(f"solver's tail, gap {tol:g}", Method(_stopped_early).using(tol=tol))
    add("1e-6 added in the SDP", variant.using(added=1e-6))
    add("alpha 0.5", METHODS["active"].using(alpha=0.5))
    add("with replacement", replace=True)
    add("scaled per row", scaling="per-row")
    add("standardised", scaling="standardised")
    if data == "Warfarin":
        add("no duplicates", duplicates=False)
        add_split("half, sampled people", lambda: halves(datasets.warfarin()), "regret")
        add_split("half, held-out people", lambda: halves(datasets.warfarin()), "held_out_regret")
    else:
        add("gold from core jokes", gold="core")
        add("ratings in -1..1", ratings="-1..1")
        add("ratings in 0..1", ratings="0..1")
        for seed in range(1, 5):
            add(f"draw {seed}", seed=seed)
        add_split("held-out people", jester_with_newcomers, "held_out_regret")
    return tables


CHOICES = {f"{data.lower()}-choices": Experiment(_settings(data), kind="gain") for data in LOADERS}
