"""From a study's rows to all that a policy reports."""

from typing import Any

import numpy as np

from sclb._checks import Floats
from sclb.problem import Problem
from sclb.study._outcomes import Outcomes
from sclb.study.fitting._chances import Chances
from sclb.study.fitting._fit import on_encoded
from sclb.study.fitting._gain import Estimator, balanced_fit, cohort_shares, gain_of

_FOLDS = 10


def analyse(
    problem: Problem, rows: Outcomes, chances: Chances, estimator: Estimator, sign: int, seed: int
) -> dict[str, Any]:
    """The fields of a `Policy` that the rewards decide. Times `sign`, larger ones are better."""
    offsets, variances = _offsets(problem, rows, chances.balance)
    rows = rows._replace(rewards=sign * (rows.rewards - offsets))
    folds = np.random.default_rng(seed).permutation(chances.clusters.max() + 1) % _FOLDS
    fit = balanced_fit(estimator, rows, chances)
    fields = gain_of(fit, estimator, problem, rows, chances, folds[chances.clusters])._asdict()
    _, had, rewards = rows.rewarded()
    counts = np.bincount(had, minlength=problem.n_actions)
    means = np.bincount(had, sign * rewards * cohort_shares(rows, chances), problem.n_actions)
    fields["coefficients"], fields["covariance_roots"] = on_encoded(fit, sign, variances)
    fields["mean_rewards"] = [float(means[a]) if count else None for a, count in enumerate(counts)]
    return fields | {"outcomes": counts.tolist(), "noise": fit.noise, "limits": fit.limits}


def _offsets(problem: Problem, rows: Outcomes, balance: Floats) -> tuple[Floats, Floats]:
    """The part of each reward that goes with which actions were on offer, whichever was given.

    Those who may not have an action may do worse on any, and a later batch may do better. That is
    no merit of an action. The offsets come from a regression with a line for each action. With them
    comes what their error adds to each action's share of a difference's variance, over the noise's.
    """
    known = ~np.isnan(rows.rewards)
    offers = np.column_stack([problem.available[rows.people], rows.offered]).astype(float)
    offers = (offers - offers[known].mean(axis=0))[:, offers[known].std(axis=0) > 0]
    if not offers.size:
        return np.zeros(len(known)), np.zeros(problem.n_actions)
    roots = np.sqrt(balance / balance.mean())[:, None]
    features = roots * problem.phi.vectors[rows.people]
    left = roots * np.column_stack([offers, rows.rewards])
    exposures = np.zeros((problem.n_actions, offers.shape[1]))
    for action in np.unique(rows.actions[known]):
        own = known & (rows.actions == action)
        left[own] -= features[own] @ np.linalg.lstsq(features[own], left[own])[0]
        exposures[action] = balance[own] @ offers[own] / balance[own].sum()
    moments = left[known, :-1].T @ left[known]
    # With this penalty, the offsets' errors add at most a quarter to the variance of the noise.
    inverse = np.linalg.inv(moments[:, :-1] + len(moments) / 4 * np.eye(len(moments)))
    exposures -= exposures.mean(axis=0)
    return offers @ inverse @ moments[:, -1], 2 * np.sum(exposures @ inverse * exposures, axis=1)
