import numpy as np
import pytest
from scipy import stats

import sclb
from sclb import rage
from sclb.bounds import beta, burn_in, gamma
from tests.reference import random_problem, value


@pytest.mark.parametrize("d", [2, 3, 4, 6])
def test_complexity_closed_forms(d):
    bandit = sclb.datasets.hard_instance(d, 10)
    assert rage.complexity(bandit, 1 / d**2) == pytest.approx((1 + (d - 1) ** 0.5) ** 2, rel=1e-3)
    passive = rage.complexity(bandit, 1 / d**2, passive=True)
    assert passive == pytest.approx(d**2 + d**2 / (d**2 - d + 1), rel=1e-3)


def test_elimination_agrees_with_solving_for_every_estimate():
    values = np.random.default_rng(0).standard_t(3, size=(200, 12)) + np.linspace(0, 1, 12)
    leads = [[rage.catoni(rival - own, 6.0, 0.01) for rival in values.T] for own in values.T]
    beaten = rage._beaten(values, 0.4, 6.0, np.log(100))
    assert beaten.tolist() == (np.max(leads, axis=1) > 0.4).tolist() and 0 < beaten.sum() < 11


@pytest.mark.parametrize("passive", [False, True])
@pytest.mark.parametrize("per_action", [False, True])
def test_survivors_are_near_optimal_and_available(passive, per_action):
    problem = random_problem(0, n=3, per_action=per_action, masked=True)
    rewards = problem.features @ np.arange(problem.d)
    bandit = sclb.Bandit(problem, rewards / np.abs(rewards).max(), noise=1)
    run = rage.contextual_rage(bandit, 0.1, 0.05, passive=passive)
    assert max(map(bandit.regret, run.policies)) <= 0.1
    assert run.rounds.equals(rage.contextual_rage(bandit, 0.1, 0.05, passive=passive).rounds)


def test_too_many_policies_gives_the_count_and_the_limit():
    with pytest.raises(ValueError, match="2,048 policies, above the limit of 256"):
        rage.contextual_rage(sclb.datasets.hard_instance(12, 10), 0.1, 0.1)
    with pytest.raises(ValueError, match=r"10\^2,740 policies, above the limit of 256"):
        rage.complexity(sclb.datasets.warfarin(), 0.1)


def test_gamma_is_the_design_value_of_the_counts():
    problem = random_problem(0, masked=True)
    x, a = np.nonzero(problem.available)
    assert gamma(problem, x, a, lam=0.5) == pytest.approx(value(problem, problem.available, 0.5))


def test_bounds_refuse_bad_probabilities():
    with pytest.raises(ValueError, match="delta"):
        beta(random_problem(0), 10, lam=1, delta=1.5, theta_norm=1)
    with pytest.raises(ValueError, match="alpha"):
        burn_in(3, alpha=0, delta=0.1)


def test_gamma_leaves_out_unavailable_actions():
    problem = sclb.Problem([[[1.0], [9.0]]], available=[[1, 0]])
    assert gamma(problem, [0], [0], lam=1.0) == pytest.approx(1 / 2)


def test_rounds_go_on_to_half_of_epsilon_at_the_stated_size():
    # Two equal arms are never told apart, so every round is run.
    bandit = sclb.Bandit(sclb.Problem(np.eye(2)[None]), [[0.5, 0.5]], noise=1)
    rounds = rage.contextual_rage(bandit, 0.25, 0.1).rounds
    assert rounds.accuracy.tolist() == [0.5, 0.25, 0.125]
    assert np.allclose(rounds["design value"], 4)
    log_odds = np.log(2 * rounds.index**2 * 2 / 0.1)
    assert np.allclose(rounds.samples, 2 * log_odds * (2 * 4 / rounds.accuracy**2 + 1), atol=1)


def test_beta_in_each_branch():
    options = {"lam": 4.0, "delta": 0.1, "theta_norm": 3.0}
    narrow = sclb.Problem([[[2.0], [9.0]]], available=[[1, 0]])
    ellipsoid = 2 * np.log(2 / 0.1) + np.log(1 + 50 * 2**2 / 4)
    assert beta(narrow, 50, **options) == pytest.approx(4 * (ellipsoid**0.5 + 2 * 3) ** 2)
    wide = sclb.Problem(np.ones((1, 3, 60)), available=[[1, 1, 0]])
    per_pair = 8 * np.log(12 * 50**2 * 2 / (np.pi**2 * 0.1))
    assert beta(wide, 50, **options) == pytest.approx(4 * (per_pair**0.5 + 2 * 3) ** 2)


def test_the_papers_burn_in():
    assert burn_in(5, alpha=0.5, delta=0.1) == 271_274


@pytest.mark.parametrize(("d", "expected"), [(2, 266), (5, 774), (10, 1738), (20, 3883)])
def test_the_chernoff_burn_in_is_enough_in_the_worst_case(d, expected):
    budget = burn_in(d, alpha=0.5, delta=0.1, bound="chernoff")
    share = 0.5 / (2 * d)  # the least that the floor allows a direction
    assert budget == expected and d * stats.binom.cdf(budget * share / 2, budget, share) < 0.05


def test_the_ridge_bound_holds_in_one_dimension_at_a_tiny_delta():
    problem, sizes = sclb.Problem([[[1.0], [-1.0]]]), np.linspace(0.05, 1, 200)
    for theta in sizes:
        bound = np.sqrt(beta(problem, 200, lam=1.0, delta=1e-8, theta_norm=theta) / 201)
        assert 2 * theta <= bound or stats.norm.cdf(-theta * np.sqrt(200)) <= 1e-8 / 2


def test_catoni_solves_its_equation():
    samples, log_odds = np.random.default_rng(0).pareto(2, 20), np.log(20)
    # Catoni's (2012) scale, written with the width eta of his interval.
    eta_squared = 2 * 3.0 * log_odds / (20 - 2 * log_odds)
    scale = np.sqrt(2 * log_odds / (20 * (3.0 + eta_squared)))
    z = scale * (samples - rage.catoni(samples, 3.0, 0.05))
    assert np.sum(np.sign(z) * np.log(1 + abs(z) + z**2 / 2)) == pytest.approx(0, abs=1e-9)


def test_complexity_stops_growing_at_gaps_below_epsilon():
    bandit = sclb.Bandit(sclb.Problem(np.eye(2)[None]), [[0.5, 0.49]])
    assert rage.complexity(bandit, 0.2) == pytest.approx(4 / 0.2**2, rel=1e-3)


def test_a_passive_round_pays_for_following_p():
    bandit = sclb.Bandit(
        sclb.Problem([[[1.0], [-1.0]], [[9.0], [9.0]]], [0.9, 0.1]), np.zeros((2, 2))
    )
    for passive, sigma in ((True, 0.9 + 0.1 * 81), (False, 81)):
        rounds = rage.contextual_rage(bandit, 0.9, 0.1, passive=passive).rounds
        assert np.allclose(rounds["design value"], 1.8**2 / sigma, rtol=0.01)


def test_a_policy_on_the_margin_falls_to_the_noise_half_the_time():
    # Both arms see the same direction, so without noise every sample gives the gap exactly.
    bandit = sclb.Bandit(sclb.Problem([[[1.0], [-1.0]]]), [[0.25, -0.25]], noise=1)
    runs = (rage.contextual_rage(bandit, 0.9, 0.1, seed=seed) for seed in range(60))
    assert 0.3 < np.mean([run.rounds.survivors[1] == 1 for run in runs]) < 0.7


def test_the_algorithm_as_printed_has_smaller_rounds_and_one_fewer():
    bandit = sclb.Bandit(sclb.Problem(np.eye(2)[None]), [[0.5, 0.5]], noise=1)
    rounds = rage.contextual_rage(bandit, 0.25, 0.1, as_printed=True).rounds
    assert rounds.accuracy.tolist() == [0.5, 0.25]
    assert rounds.samples.tolist() == np.ceil(4 * np.log([40, 160]) * [4, 16]).tolist()
