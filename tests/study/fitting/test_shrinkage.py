"""The shrinkage fit, against a Gaussian process written out in full."""

from functools import partial

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.special import softmax

import sclb
from sclb.study.fitting import CentredRidge
from sclb.study.fitting._shrinkage import _LOG_PRIOR, _SIGNALS, Shrinkage, _Posterior
from sclb.study.fitting._tails import tails, winsorised


def posterior_of(rows, actions, rewards, n_actions):
    return _Posterior(rows, np.eye(n_actions)[:, actions], rewards)


def sample(seed, n=90, k=4, n_actions=3, spread=0.7):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(n, k))
    actions = np.arange(n) % n_actions
    slopes = rng.normal(size=k) + spread * rng.normal(size=(n_actions, k))
    return rows, actions, actions + (rows * slopes[actions]).sum(axis=1) + rng.normal(size=n)


def in_full(rows, actions, rewards):
    """The averaged slopes and the evidence, from n-by-n matrices at every point of the grid."""
    member = np.eye(actions.max() + 1)[actions]
    count = member.shape[1]
    free = null_space(member.T)
    phi = free.T @ np.einsum("na,nk->nak", member, rows).reshape(len(rows), -1)
    y = free.T @ rewards
    sizes = _SIGNALS / rows.var(axis=0).sum()
    logs, slopes = [], []
    for own, log_prior in zip(sizes, _LOG_PRIOR, strict=True):
        for common in sizes:
            prior = np.kron(common + own * (np.eye(count) - 1 / count), np.eye(rows.shape[1]))
            kernel = np.eye(len(y)) + phi @ prior @ phi.T
            solved = np.linalg.solve(kernel, y)
            fit = np.linalg.slogdet(kernel)[1] + len(y) * np.log(y @ solved)
            logs.append(log_prior - fit / 2)
            slopes.append(prior @ phi.T @ solved)
    return (softmax(logs) @ slopes).reshape(count, -1), np.logaddexp.reduce(logs)


@pytest.mark.parametrize("spread", [0, 0.2, 2])
@pytest.mark.parametrize(("n", "k"), [(90, 4), (24, 12)])
def test_the_posterior_is_the_gaussian_process(n, k, spread, monkeypatch):
    data = sample(0, n, k, spread=spread)
    slopes, evidence = in_full(*data)
    assert posterior_of(*data, 3).coefficients[:, 1:] == pytest.approx(slopes, abs=0.05)
    monkeypatch.setattr("sclb.study.fitting._shrinkage._DEPTH", np.inf)
    posterior = posterior_of(*data, 3)
    assert posterior.coefficients[:, 1:] == pytest.approx(slopes, abs=1e-4)
    assert posterior.log_evidence == pytest.approx(evidence, abs=1e-3)


@pytest.mark.parametrize(("n_actions", "most"), [(2, 1.001), (4, 1.5)])
def test_the_variance_of_a_difference_bounds_the_exact_one(n_actions, most):
    rows, actions, rewards = sample(1, 41, n_actions=n_actions)
    posterior = posterior_of(rows + actions[:, None], actions, rewards, n_actions)
    own = posterior._own
    assert posterior._common > own / n_actions
    between = posterior._common + own * (np.eye(n_actions) - 1 / n_actions)
    precision = np.kron(np.linalg.inv(between), np.diag([0, 1, 1, 1, 1]))
    lines = np.c_[np.ones(41), rows + actions[:, None]]
    phi = np.einsum("na,nk->nak", np.eye(n_actions)[actions], lines).reshape(41, -1)
    x = np.array([1, 0.5, -1, 2, 0])
    contrast = np.kron(np.eye(n_actions)[0] - np.eye(n_actions)[1], x)
    exact = contrast @ np.linalg.solve(phi.T @ phi + precision, contrast)
    assert 0.999 * exact <= np.sum((posterior.roots()[:2] @ x) ** 2) <= most * exact


def predictions(rows, actions, rewards, estimator=Shrinkage):
    problem = sclb.Problem.per_action(rows, actions.max() + 1)
    return estimator(problem).fit(np.arange(len(rows)), actions, rewards).predict(problem)


@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_units_and_constant_columns_change_nothing(unit):
    rows, actions, rewards = sample(2)
    moved = np.c_[rows * [unit, 1, 1, -1] + [0, 50, 0, 0], np.ones(90)]
    expected = unit * (predictions(rows, actions, rewards) + 7)
    assert predictions(moved, actions, unit * (rewards + 7)) == pytest.approx(expected, rel=1e-6)


def test_one_wild_value_rules_ridge_but_not_shrinkage():
    rows, actions, rewards = sample(3, 600, spread=2)
    wild = rows.copy()
    wild[:3, 0] = 1e6

    def agreement(estimator):
        choices = [predictions(x, actions, rewards, estimator).argmax(1) for x in (rows, wild)]
        return np.mean(choices[0] == choices[1])

    assert agreement(partial(CentredRidge, lam=0.1)) < 0.9 < 0.95 < agreement(Shrinkage)


@pytest.mark.parametrize("linear", [True, False])
def test_tails_are_kept_only_if_the_rewards_follow_them(linear):
    rng = np.random.default_rng(0)
    rows = rng.standard_t(2, (500, 2))
    actions = np.arange(500) % 2
    effect = rows[:, 0] if linear else np.tanh(rows[:, 0])
    rewards = actions * effect + 0.3 * rng.normal(size=500)
    fit = Shrinkage(sclb.Problem.per_action(rows, 2)).fit(np.arange(500), actions, rewards)
    assert (fit.limits is None) == linear


def test_taming_clips_numbers_and_spares_rare_levels():
    rows = np.c_[np.ones(400), np.r_[np.arange(399), 1e5], np.arange(400) < 3]
    assert tails(rows)[1].tolist() == [1, 389, 1]
    clipped = winsorised(sclb.Problem.per_action(rows, 2)).phi.vectors
    assert (clipped[:, [0, 2]] == rows[:, [0, 2]]).all()
    assert np.ptp(clipped[:, 1]) < 4 * clipped[:, 1].std()


@pytest.mark.parametrize("rewards", [[2.0], [2.0, 2.0, 2.0, 2.0], [0.0, 1.0]])
def test_next_to_no_data_gives_a_finite_fit(rewards):
    problem = sclb.Problem.per_action(sample(4)[0], 3)
    each = np.arange(len(rewards))
    fit = Shrinkage(problem).fit(each, each % 2, rewards)
    assert fit.predict(problem)[:, 0] == pytest.approx(rewards[0])
    assert np.isfinite(fit.variances(problem)).all()


def test_what_it_cannot_fit_is_refused():
    with pytest.raises(ValueError, match="a block for each action"):
        Shrinkage(sclb.Problem(np.ones((4, 2, 3))))
    with pytest.raises(ValueError, match="rewards is empty"):
        Shrinkage(sclb.Problem.per_action(np.eye(3), 2)).fit([], [], [])


class Told:
    """An estimator that ignores its data."""

    def __init__(self, table, problem):
        self.table = table

    def fit(self, contexts, actions, rewards):
        return self

    def predict(self, problem):
        return self.table


def test_simulate_scores_the_estimator_that_it_is_given():
    bandit = sclb.datasets.hard_instance(5, 3)

    def regret(table):
        return sclb.simulate(bandit, "passive", [5, 9], trials=2, estimator=partial(Told, table))

    worst = bandit.regret(bandit.mean_rewards.argmin(axis=1))
    assert worst > 0
    assert (regret(bandit.mean_rewards).regret == 0).all()
    assert regret(-bandit.mean_rewards).regret.tolist() == pytest.approx([worst] * 4)
    with pytest.raises(ValueError, match="estimator's prediction must have shape"):
        regret(bandit.mean_rewards.T)


def test_the_noise_is_that_of_least_squares_when_the_signal_is_strong():
    rows, actions, rewards = sample(0, n=60, k=8, spread=5)
    design = np.einsum("na,nk->nak", np.eye(3)[actions], np.c_[np.ones(60), rows]).reshape(60, -1)
    squares = np.linalg.lstsq(design, rewards)[1][0]
    # One imagined residual, as large as the rewards' own spread, is added to the 33 free ones.
    expected = np.sqrt((squares + rewards.var()) / (60 - 27 + 1))
    assert posterior_of(rows, actions, rewards, 3).noise() == pytest.approx(expected, rel=0.01)


def test_the_second_pass_finds_the_one_column_that_matters():
    errors = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        rows = rng.choice([-1.0, 1.0], (200, 20))  # nothing to clip, and all on one scale
        actions = np.arange(200) % 2
        rewards = (2 * actions - 1) * rows[:, 0] + rng.normal(size=200)
        both = Shrinkage(sclb.Problem.per_action(rows, 2)).fit(np.arange(200), actions, rewards)
        fits = both, posterior_of(rows, actions, rewards, 2)
        differences = [np.diff(fit.coefficients[:, 1:], axis=0)[0] for fit in fits]
        errors.append(np.sum((differences - 2 * np.eye(20)[0]) ** 2, axis=1))
    two_passes, one_pass = np.mean(errors, axis=0)
    assert two_passes < 0.8 * one_pass


@pytest.mark.parametrize("estimator", [Shrinkage, lambda problem: CentredRidge(problem, 1.0)])
def test_a_weight_counts_as_so_many_copies(estimator):
    rng = np.random.default_rng(0)
    problem = sclb.Problem.per_action(np.sign(rng.normal(size=(200, 3))), 2)
    people, actions, copies = np.arange(200), rng.integers(2, size=200), rng.integers(1, 4, 200)
    rewards = actions * problem.phi.vectors[:, 0] + copies + rng.normal(size=200)
    weighted = estimator(problem).fit(people, actions, rewards, copies)
    copied = estimator(problem).fit(*(np.repeat(x, copies) for x in (people, actions, rewards)))
    assert weighted.coefficients == pytest.approx(copied.coefficients, abs=0.01)


@pytest.mark.parametrize("weights", [[1, 0], [1, np.nan], [1, np.inf], [1, 1, 1]])
def test_impossible_weights_are_refused(weights):
    with pytest.raises(ValueError, match="weights must"):
        Shrinkage(sclb.Problem.per_action(np.eye(2), 2)).fit([0, 1], [0, 1], [0, 1], weights)
