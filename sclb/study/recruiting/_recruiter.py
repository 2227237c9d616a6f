"""The one batch planner, behind our own methods and the plans that users make.

None of this is in the paper, and none of its theorems covers it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint

from sclb._checks import TINY, Floats, Ints
from sclb._runtime import progress_bar
from sclb._solver import Design, InfeasibleError, Stop
from sclb.study.fitting import NoisyRidge
from sclb.study.recruiting._budgeted import CLOSENESS, BatchDesigner
from sclb.study.recruiting._contrasts import Contrasts, doubt
from sclb.study.recruiting._exchange import Exchange, Objective, gram
from sclb.study.recruiting._limits import Limits, Rules
from sclb.study.recruiting._rounding import Rounder

Samples = tuple[Ints, Ints, Floats]  # contexts, actions and rewards
# What a pair that the search picks pays over one that was drawn, in nats. On the penalty's gradient
# alone, a list could be piled onto a few kinds of people for free, and its chances would be false.
_PICKED = 0.25


class Batch(NamedTuple):
    contexts: Ints
    actions: Ints
    efficiency: float | None  # the share of the design's precision that a searched list keeps


class Relaxation(NamedTuple):
    """A batch's continuous design, with the terms on which it was solved."""

    design: Design
    size: int
    counts: Floats
    contrasts: Contrasts | None
    rules: Rules
    closeness: float


@dataclass(eq=False)
class Recruiter(BatchDesigner):
    """Chooses the batches of a study.

    A batch is a continuous design, rounded, repaired to meet any limits, and then improved by
    exchanges.
    """

    closeness: float = CLOSENESS  # the price of straying from random recruitment
    aimed_closeness: float = 0.0  # the same, in a batch that is aimed at the decisions in doubt
    exchanges: bool = True  # whether to search even where there are no limits
    progress: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self._rounder = Rounder(self.problem, self.once_per_context)
        self.require_capacity(self.budget, np.zeros(self.problem.available.shape))

    def aim(self, samples: Samples, rng: np.random.Generator) -> Contrasts | None:
        """The decisions that a ridge fit leaves in doubt, if any."""
        return doubt(self.problem, NoisyRidge(self.problem, self.lam).add(*samples), rng)

    def opening(self, size: int) -> Relaxation:
        """The design of a first batch, which every trial can share."""
        return self.relax(size, np.zeros(self.problem.available.shape))

    def relax(
        self, size: int, counts: Floats, contrasts: Contrasts | None = None, limits: Limits = ()
    ) -> Relaxation:
        """The design for `size` more pairs after these counts, aimed at any `contrasts`."""
        closeness = self.closeness if contrasts is None else self.aimed_closeness
        rules = self.rules(counts, limits)
        stop = Stop(1e-2 if closeness else 3e-3, progress=self.progress)
        if contrasts is not None:  # the doubt is itself a noisy estimate, so a loose solve will do
            stop = Stop(0.05, max_iter=200, progress=self.progress)
        linear = [LinearConstraint(each.table.ravel(), each.low, each.high) for each in limits]
        try:
            design = self.solve(size, counts, closeness, stop, contrasts, linear)
        except InfeasibleError:
            raise rules.conflict(size) from None
        if contrasts is None:
            stop.warn_if_missed(design)
        return Relaxation(design, size, counts, contrasts, rules, closeness)

    def rules(self, counts: Floats, limits: Limits) -> Rules:
        return Rules(self.unused(counts), self.once_per_context, self.repeats, limits)

    def promised(self, relaxation: Relaxation) -> float:
        """The uncertainty that a design's samples would leave, if they could be fractions."""
        design, size, counts, contrasts, *_ = relaxation
        objective = self._objective(contrasts, np.zeros(counts.shape))
        return float(objective.terms(counts + size * design.weights).sum())

    def to_list(self, relaxation: Relaxation, rng: np.random.Generator) -> Batch:
        """From a design to a list. All of a batch's randomness is here."""
        design, size, counts, contrasts, rules, closeness = relaxation
        contexts, actions = self._rounder.round(design.weights, size, rng)
        if not rules.limits and not self._searches(size):
            return Batch(contexts, actions, None)
        pairs = rules.repaired(contexts * self.problem.n_actions + actions, design.weights, rng)
        # The penalty's gradient, so that the search has no more reason to stray than the design.
        straying = np.log(design.weights + TINY) - self.log_reference(contrasts)
        picked = np.isin(np.arange(straying.size), pairs, invert=True).reshape(straying.shape)
        prices = closeness * (np.maximum(straying, -2) + _PICKED * picked) / size
        search = Exchange(self._objective(contrasts, counts), rules, prices, pairs, rng)
        exact = not closeness and contrasts is None
        # With no penalty in it, the design's bound is one that no list can beat.
        promised = design.lower_bound / size if exact else self.promised(relaxation)
        good_enough = promised / 0.99
        with progress_bar(self.progress, desc="exchanges", unit=" rounds") as bar:
            pairs = search.improve(design.weights, good_enough, exact, bar)
        contexts, actions = np.divmod(pairs, self.problem.n_actions)
        if contrasts is None:
            actions = self._relabelling(counts, rules, rng)[actions]
        return Batch(contexts, actions, promised / search.uncertainty)

    def _searches(self, size: int) -> bool:
        return self.exchanges

    def _objective(self, contrasts: Contrasts | None, counts: Floats) -> Objective:
        problem = self.problem
        prior = self.lam * problem.phi.identity + gram(problem.phi, counts)
        if contrasts is None:
            return Objective(problem.phi, problem.p[:, None] * problem.available, True, prior)
        return Objective(*contrasts.targets(problem.phi), worst=False, prior=prior)

    def _relabelling(self, counts: Floats, rules: Rules, rng: np.random.Generator) -> Ints:
        """A random shuffle of actions that nothing tells apart, which makes them equally likely."""
        labels = np.arange(self.problem.n_actions)
        tables = [self.problem.available, rules.offered, counts, *(x.table for x in rules.limits)]
        traits = [b"".join(table[:, action].tobytes() for table in tables) for action in labels]
        for each in dict.fromkeys(traits) if self.problem.phi.n_blocks > 1 else ():
            alike = [action for action, own in enumerate(traits) if own == each]
            labels[alike] = rng.permutation(alike)
        return labels
