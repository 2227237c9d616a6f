"""How precise a plan is, and what random recruitment would need to match it."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sclb._checks import Floats, Ints, Mask
from sclb.problem import Problem
from sclb.ridge import Ridge
from sclb.sampling import draw
from sclb.study._outcomes import Outcomes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A weak prior on the encoded features: a tenth of an observation for each coefficient.
LAM = 0.1
_REPEATS = 10


@dataclass(frozen=True, eq=False)
class Plan:
    """A recruitment list and its precision.

    Uncertainty is the standard error of the predicted reward for a person's least certain
    action, as a root mean square over the population, in units of the noise in one outcome.

    Attributes:
        table: the id column, `action`, and `reward` to fill in. If no id column was named, there is
            also `row_check`, which must be kept.
        uncertainty: once these rows, and any earlier ones, have outcomes.
        random_uncertainty: the same for as many rows recruited at random.
        random_equivalent: about how many random rows match the plan; None if all are too few.
        aimed: whether the plan aims at decisions in doubt, and not at low uncertainty overall.
        awaited: how many earlier rows have no reward yet, and are assumed to get one.
    """

    table: pd.DataFrame = field(repr=False)
    uncertainty: float
    random_uncertainty: float
    random_equivalent: int | None
    aimed: bool = False
    awaited: int = 0

    def __str__(self) -> str:
        needs = f"would need about {self.random_equivalent or 0:,} to match it"
        lines = [
            f"Expected uncertainty with {len(self.table):,} planned: {self.uncertainty:.3f} "
            f"(random recruitment: {self.random_uncertainty:.3f}).",
            "Random recruitment "
            f"{needs if self.random_equivalent else 'could not match it with this cohort'}.",
        ]
        if self.aimed:
            lines.append("This batch aims at the decisions still in doubt, not at that figure.")
        if self.awaited:
            lines.append(
                f"This assumes that {self.awaited:,} earlier rows with no reward will still "
                "report. Write dropped for any that will not."
            )
        return "\n".join(lines)


def assess(
    table: pd.DataFrame,
    pairs: tuple[Ints, Ints],
    problem: Problem,
    earlier: Outcomes,
    unused: Mask,
    repeat: bool,
    rng: np.random.Generator,
) -> Plan:
    def start() -> Ridge:
        return _observe(Ridge(problem, LAM), *earlier.reporting())

    size = len(table)
    target = _observe(start(), *pairs).gamma()
    queues = [_random_queue(problem, unused, repeat, rng) for _ in range(_REPEATS)]
    fits = [start() for _ in queues]
    most = len(queues[0][0])
    # Lengthen the random studies until they are as precise, guessing from a 1 / n law.
    curve: list[tuple[int, float]] = []
    done = 0
    wanted = min(size, most)
    while True:
        values = [
            _observe(f, x[done:wanted], a[done:wanted]).gamma()
            for f, (x, a) in zip(fits, queues, strict=True)
        ]
        curve.append((wanted, float(np.mean(values))))
        if curve[-1][1] <= target or wanted == most:
            break
        growth = np.clip(curve[-1][1] / target, 1.1, 1.5)
        done = wanted
        wanted = min(math.ceil(wanted * growth), most)
    awaited = int(np.sum(np.isnan(earlier.rewards) & ~earlier.dropped))
    return Plan(table, target**0.5, curve[0][1] ** 0.5, _crossing(curve, target), awaited=awaited)


def _crossing(curve: list[tuple[int, float]], target: float) -> int | None:
    size, value = curve[-1]
    if value > target * (1 + 1e-9):
        return None
    if len(curve) == 1:
        return max(round(size * value / target), 1)
    sizes, values = np.log(curve[::-1]).T
    return round(math.exp(np.interp(math.log(target), values, sizes)))


def _observe(fit: Ridge, people: Ints, actions: Ints) -> Ridge:
    return fit.add(people, actions, np.zeros(len(people)))


def _random_queue(
    problem: Problem, unused: Mask, repeat: bool, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """Everyone left, in random order by population weight, with a random eligible action."""
    shares = problem.available / problem.available.sum(axis=1, keepdims=True)
    weights: Floats = (problem.p[:, None] + 1e-15) * shares * unused
    people, actions = draw(weights, int(unused.sum()), rng, replace=False)
    first = slice(None) if repeat else np.sort(np.unique(people, return_index=True)[1])
    return people[first], actions[first]


def plot_sizes(sizes: pd.DataFrame, ax: "Axes | None" = None) -> "Axes":
    """Plot uncertainty against budget, from the table that `Cohort.sizes` returns."""
    from sclb import plots  # slow to import

    ax = ax or plots.plt.gca()
    for column, method in (("planned", "active-capped"), ("random", "passive")):
        ax.plot(sizes[column], **{**plots.style(method), "label": f"{column} recruitment"})
    ax.set(xlabel="budget", ylabel="uncertainty (noise = 1)", ylim=0)
    ax.legend()
    return ax
