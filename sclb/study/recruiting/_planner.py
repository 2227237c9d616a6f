"""The defaults of a study, which the book's comparison chose and measures."""

from typing import Any

import numpy as np
from scipy.special import logsumexp

from sclb import _checks
from sclb._checks import TINY
from sclb.problem import Problem
from sclb.study.fitting import Shrinkage, winsorised
from sclb.study.recruiting._contrasts import Contrasts
from sclb.study.recruiting._recruiter import Recruiter, Samples

STUDY_CLOSENESS = 1.0
# A weak prior on the encoded features: a tenth of an observation for each coefficient.
STUDY_LAM = 0.1
_SHORT = 40  # rows, up to which each one matters enough to be searched for
_FEWEST_TO_AIM = 20


class Planner(Recruiter):
    """A recruiter that distrusts the linear model, unless `closeness` is 0.

    It clips the tails, and leaves a long list as it was drawn, so that everyone's chance is known.
    The exchange search is for lists that are short, have limits, were asked to be more precise
    than the default, or come from so few kinds of people that one could stratify by hand.
    `once` gives nobody two actions, and the other options are a `Recruiter`'s.
    """

    def __init__(
        self, problem: Problem, budget: int, once: bool, closeness: float, **options: Any
    ) -> None:
        options["exchanges"] = _checks.non_negative("closeness", closeness) < STUDY_CLOSENESS
        options["aimed_closeness"] = min(closeness, STUDY_CLOSENESS)
        designed_on = winsorised(problem) if closeness else problem
        super().__init__(designed_on, budget, STUDY_LAM, once, closeness=closeness, **options)
        self._unclipped = problem
        self._estimator = Shrinkage(problem)
        # People of one kind agree on any mixture of the columns, and others almost never do.
        mixture = np.sqrt(np.arange(2, problem.phi.block_size + 2) + np.pi)
        self._kinds = len(np.unique((problem.phi.vectors * mixture).sum(axis=1)))

    def aim(self, samples: Samples, rng: np.random.Generator) -> Contrasts | None:
        """The decisions that these rewards leave in doubt, or None if it is too soon to tell.

        Each action's contrast with the leader has an estimate z standard errors from zero. It is
        weighted by a bell curve in z, and the design stays close to drawing by those weights.
        """
        contexts, actions, rewards = samples
        problem = self._unclipped
        untried = np.setdiff1d(np.flatnonzero(problem.available.any(axis=0)), actions)
        if len(rewards) < _FEWEST_TO_AIM or untried.size:
            return None
        # 1. Fit. Rewards that are all alike then give exact ties, and leave everything in doubt.
        fit = self._estimator.fit(contexts, actions, rewards - rewards[0])
        # 2. For each action, z = (the leader's prediction - its own) / their standard error.
        scores = np.where(problem.available, fit.predict(problem), -np.inf)
        leading = np.arange(problem.n_contexts), scores.argmax(axis=1)
        variances = fit.variances(problem) + TINY
        se = np.sqrt(variances + variances[leading][:, None])
        z = (scores[leading][:, None] - scores) / se
        z[leading] = np.inf
        # 3. Weigh by Student's curve for 2z, which unlike the normal one ranks clear decisions.
        with np.errstate(divide="ignore"):
            logs = np.log(problem.p[:, None]) - 5.5 * np.log1p(0.4 * z**2)
        if not np.isfinite(logs).any():
            return None
        logs -= logs.max()
        weights = np.exp(logs) / se
        # 4. The reference design samples a leader as often as its closest rival.
        logs = np.maximum(logs, -60)
        logs[leading] = logs.max(axis=1)
        return Contrasts(leading[1], weights / weights.sum(), logs - logsumexp(logs))

    def _searches(self, size: int) -> bool:
        return self.exchanges or size <= _SHORT or self._kinds <= size
