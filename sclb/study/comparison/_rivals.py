"""What a practitioner might do instead of planning. Each person gets one action.

Those with batches start with a stratified one, and refit with `Shrinkage` before each of the rest.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from sclb._checks import TINY, Floats, Ints
from sclb.methods import Explore, Method, Setup, Trial
from sclb.problem import Problem
from sclb.study import recruiting
from sclb.study.fitting import Fit, Shrinkage, per_action_rows, winsorised


def random(problem: Problem, setup: Setup) -> Explore:
    """People drawn from p, each with an action drawn uniformly."""
    weights = recruiting.random_weights(problem, problem.available)

    def explore(trials: Sequence[Trial]) -> None:
        for trial in trials:
            queue = next(recruiting.random_queues(weights, False, trial.rng))
            trial.pull(*np.divmod(queue[: setup.budget], problem.n_actions))

    return explore


def stratified(problem: Problem, setup: Setup) -> Explore:
    """Proportional allocation, with the actions balanced, in 25 strata."""
    return _in_batches(_thompson, problem, setup, batches=1)  # so the rule is never reached


class _Belief(NamedTuple):
    """What a rule knows, about the people who have not been recruited yet."""

    fit: Fit
    problem: Problem
    people: Ints

    def scores(self) -> Floats:
        scores = np.where(self.problem.available, self.fit.predict(self.problem), -np.inf)
        return scores[self.people]

    def errors(self) -> Floats:
        return np.sqrt(self.fit.variances(self.problem))[self.people]

    def arrivals(self, size: int, rng: np.random.Generator) -> Ints:
        """The places, in `people`, of a draw from p."""
        waits = rng.standard_exponential(len(self.people)) / (self.problem.p[self.people] + 1e-15)
        return np.argsort(waits)[:size]


Rule = Callable[[_Belief, int, np.random.Generator], tuple[Ints, Ints]]


def _thompson(belief: _Belief, size: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """People from p, each given the best action under a draw of their own from the posterior."""
    places = belief.arrivals(size, rng)
    drawn = rng.normal(belief.scores()[places], belief.errors()[places])
    return places, drawn.argmax(axis=1)


def _linucb(belief: _Belief, size: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """People from p, each given the action whose prediction plus standard error is highest."""
    places = belief.arrivals(size, rng)
    return places, (belief.scores() + belief.errors())[places].argmax(axis=1)


def _margin(
    over_se: bool, belief: _Belief, size: int, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """The people whose two best actions are closest, each given one of the two at random."""
    scores = belief.scores()
    best = np.argsort(-scores, axis=1)[:, :2]
    top = np.take_along_axis(scores, best, axis=1)
    margins = top[:, 0] - top[:, -1]
    if over_se:
        margins /= np.linalg.norm(np.take_along_axis(belief.errors(), best, axis=1), axis=1) + TINY
    places = np.lexsort((rng.random(len(margins)), margins))[:size]
    return places, best[places, rng.integers(np.isfinite(top[places]).sum(axis=1))]


def _in_batches(rule: Rule, problem: Problem, setup: Setup, batches: int = 4) -> Explore:
    first, *later = recruiting.batch_sizes(setup.budget, batches)
    strata = Problem.per_action(_strata(problem)[:, None], problem.n_actions)
    # The excess of anyone who would be expected more than once is shared among the others.
    shares = recruiting.random_weights(problem, problem.available).T.copy()
    weights = recruiting.OncePerContext(problem.available.T, first).project(shares).T
    estimator = Shrinkage(problem)

    def explore(trials: Sequence[Trial]) -> None:
        for trial in trials:
            pairs = recruiting.round_design(
                strata, weights, first, trial.rng, once_per_context=True
            )
            pulls = [(*pairs, trial.pull(*pairs))]
            for size in later:
                samples = recruiting.joined(pulls)
                people = np.setdiff1d(np.arange(problem.n_contexts), samples[0])
                belief = _Belief(estimator.fit(*samples), problem, people)
                places, actions = rule(belief, size, trial.rng)
                pulls.append((people[places], actions, trial.pull(people[places], actions)))

    return explore


_RIVALS: dict[str, Callable[..., Explore]] = {
    "random": random,
    "stratified": stratified,
    "thompson": partial(_in_batches, _thompson),
    "linucb": partial(_in_batches, _linucb),
    "margin": partial(_in_batches, partial(_margin, False)),
    "margin-over-se": partial(_in_batches, partial(_margin, True)),
}
RIVALS = {
    name: Method(recruiting.one_each(prepare), nested=False) for name, prepare in _RIVALS.items()
}


def _strata(problem: Problem) -> Ints:
    """Fifths of the first principal component, crossed with fifths of the second."""
    rows = per_action_rows(winsorised(problem))
    centred = rows - rows.mean(axis=0)
    components = centred @ np.linalg.eigh(centred.T @ centred)[1][:, :-3:-1]
    fifths = [np.digitize(each, np.quantile(each, [0.2, 0.4, 0.6, 0.8])) for each in components.T]
    return 5 * fifths[0] + fifths[-1]
