"""Lists of whole people: against brute force, under costs and quotas, and over seeds."""

import itertools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import sclb
from sclb import cli
from sclb.bounds import gamma
from sclb.study import Cohort, read_table
from sclb.study.recruiting import Limit, _recruiter
from sclb.study.recruiting._exchange import Exchange, Objective
from sclb.study.recruiting._limits import Rules
from sclb.study.recruiting._recruiter import Recruiter

pytestmark = pytest.mark.filterwarnings("ignore:.* rows are too little data")
ACTIONS = ["diet", "pill"]
QUOTAS = ["site=West:15..", "site=North:..20", "action=pill:..25"]


def people(n=400, seed=0):
    rng = np.random.default_rng(seed)
    site = rng.choice(["North", "South", "West"], n, p=[0.6, 0.3, 0.1])
    fee = rng.integers(10, 90, n) / 10
    return pd.DataFrame(
        {"id": map(str, range(n)), "age": rng.normal(50, 9, n), "site": site, "fee": fee}
    )


def small_problem(rng):
    rows = np.c_[np.ones(7), rng.normal(size=(7, rng.integers(1, 3)))]
    return sclb.Problem.per_action(rows, 2, rng.dirichlet(np.full(7, 3)))


def every_list(problem, size):
    """All lists with one action a person, as flat indices, and the uncertainty of each."""
    contexts = np.array(list(itertools.combinations(range(problem.n_contexts), size)))
    actions = np.array(list(itertools.product((0, 1), repeat=size)))
    lists = (2 * contexts[:, None] + actions).reshape(-1, size)
    phi = problem.features
    rows = phi.reshape(-1, problem.d)[lists]
    inverses = np.linalg.inv(rows.transpose(0, 2, 1) @ rows + 0.1 * np.eye(problem.d))
    variances = np.einsum("xai,lij,xaj->lxa", phi, inverses, phi, optimize=True)
    return lists, variances.max(axis=2) @ problem.p


@pytest.mark.parametrize("limited", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_a_small_plan_is_within_a_hundredth_of_brute_force(seed, limited):
    rng = np.random.default_rng(seed)
    problem = small_problem(rng)
    size = int(rng.integers(3, 6))
    lists, values = every_list(problem, size)
    costs = rng.random((7, 2))
    spend = np.quantile(costs.take(lists).sum(axis=1), 0.2 if limited else 1)
    best = values[costs.take(lists).sum(axis=1) <= spend].min()
    limits = [Limit("spend", costs, -np.inf, spend)] * limited
    recruiter = Recruiter(problem, size, 0.1, True, closeness=0)
    batch = recruiter.to_list(recruiter.relax(size, np.zeros((7, 2)), None, limits), rng)
    found = gamma(problem, batch.contexts, batch.actions, lam=0.1)
    assert best * (1 - 1e-9) <= found <= 1.01 * best
    assert batch.efficiency <= best / found + 1e-9  # a proven efficiency is never too kind


def sites():
    sizes = [400, 200, 120, 80, 60, 50, 30, 25, 20, 15]
    return pd.DataFrame({"id": range(1000), "site": np.repeat(list("ABCDEFGHIJ"), sizes)})


@pytest.mark.parametrize("each", [1, 2])
def test_a_plan_is_not_behind_a_stratified_list(each):
    cohort = Cohort(sites(), id="id")
    by_hand = sites().groupby("site").head(2 * each).assign(action=ACTIONS * 10 * each)
    for seed in range(4):
        plan = cohort.plan(ACTIONS, 20 * each, seed=seed)
        assert plan.uncertainty <= cohort.score(by_hand).uncertainty + 1e-9
        assert plan.uncertainty < plan.random_uncertainty


def test_rounding_alone_is_behind_the_search():
    problem = sclb.Problem.per_action(np.repeat(np.eye(10), 30, axis=0), 2)
    values = {True: [], False: []}
    for exchanges, seed in itertools.product(values, range(5)):
        recruiter = Recruiter(problem, 20, 0.1, True, exchanges=exchanges)
        batch = recruiter.to_list(recruiter.opening(20), np.random.default_rng(seed))
        values[exchanges].append(gamma(problem, batch.contexts, batch.actions, lam=0.1))
    assert values[True] == pytest.approx([1 / 1.1] * 5)  # one row in every cell
    assert np.mean(values[False]) > 1.2 / 1.1


def test_twins_and_actions_are_equally_likely_over_seeds():
    table = pd.DataFrame({"id": range(12), "dose": np.repeat([0, 1, 5], 4)})
    cohort = Cohort(table, id="id")
    rows = pd.concat(cohort.plan(ACTIONS, 5, seed=seed).table for seed in range(100))
    counts = pd.crosstab(rows.id.astype(int), rows.action).reindex(range(12), fill_value=0)
    for twins in np.split(counts.to_numpy(), 3):
        assert np.abs(twins - twins.mean()).max() <= 3.5 * np.sqrt(twins.mean())


def test_the_search_keeps_the_closeness_that_was_asked_for():
    x = np.random.default_rng(0).normal(size=600)
    problem = sclb.Problem.per_action(np.c_[np.ones(600), x], 2)

    def spread(closeness, exchanges):
        recruiter = Recruiter(problem, 24, 0.1, True, closeness=closeness, exchanges=exchanges)
        design = recruiter.opening(24)
        batches = [recruiter.to_list(design, np.random.default_rng(seed)) for seed in range(10)]
        return np.mean([np.abs(x[batch.contexts]).mean() for batch in batches])

    undone = spread(0, True) - spread(0.5, False)
    assert spread(0.5, True) - spread(0.5, False) < 0.05 * undone


@pytest.mark.filterwarnings("ignore:an earlier batch lacked")
@pytest.mark.parametrize("picked", [None, 0])
def test_a_searched_list_keeps_to_its_recorded_chances(picked, monkeypatch):
    if picked is not None:
        monkeypatch.setattr(_recruiter, "_PICKED", picked)
    table = pd.DataFrame({"id": range(2000), "age": np.resize(range(20, 81), 2000)})
    cohort = Cohort(table, id="id")
    first = cohort.plan(ACTIONS, 900).table
    emptiest = []
    for seed in range(10):
        rows = cohort.plan([*ACTIONS, "surgery"], 300, outcomes=first, seed=seed).table
        rows = rows[rows.action == "surgery"]
        weights = rows.cohort_weight / rows.action_chance
        counts, _ = np.histogram(table.age[rows.id.astype(int)], 6, weights=weights)
        emptiest.append(counts.min() / counts.mean())
    assert (min(emptiest) > 0.5) == (picked is None)


@pytest.mark.parametrize("budget", [60, None])
def test_costs_and_quotas_hold_exactly(budget):
    cohort = Cohort(people(), id="id", cost="fee")
    plan = cohort.plan(ACTIONS, budget, spend=250, action_costs={"pill": 3}, quotas=QUOTAS)
    rows = plan.table.merge(people(), on="id")
    spent = rows.fee.sum() + 3 * (rows.action == "pill").sum()
    assert "fee" not in cohort.features
    assert rows.id.is_unique
    assert len(rows) == (budget or len(rows))
    assert plan.spent == pytest.approx(spent)
    assert 240 < spent <= 250 + 1e-9
    assert (rows.site == "West").sum() >= 15
    assert (rows.site == "North").sum() <= 20
    assert (rows.action == "pill").sum() <= 25
    assert plan.uncertainty < plan.random_uncertainty


def test_what_a_limit_costs_matches_a_closed_form():
    # With no features, the least certain action has variance 1 / (its count + 0.1).
    cohort = Cohort(pd.DataFrame({"id": range(200)}), id="id")
    plan = cohort.plan(ACTIONS, 100, quotas=["action=pill:..20", "action=diet:5.."], closeness=0)
    assert plan.uncertainty == pytest.approx(20.1**-0.5)
    assert 20.1**-0.5 - 1e-9 <= plan.random_uncertainty < 16.1**-0.5  # 20 pills, or a few short
    assert plan.limit_costs == pytest.approx(
        {"quota action=pill:..20": (50.1 / 20.1) ** 0.5 - 1, "quota action=diet:5..": 0}, abs=0.01
    )


def test_a_spend_alone_buys_the_best_size():
    cohort = Cohort(pd.DataFrame({"id": range(200)}), id="id")
    plan = cohort.plan(ACTIONS, spend=100, action_costs={"diet": 1, "pill": 4}, closeness=0)
    assert plan.table.action.value_counts().to_dict() == {"diet": 20, "pill": 20}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"quotas": ["site=West:30..", "action=pill:..50", "site=South:35.."]},
            "^quota site=West:30.. and quota site=South:35.. cannot be met together",
        ),
        ({"spend": 20, "quotas": ["site=West:1.."]}, "^spend 20 cannot be met with a budget of 60"),
        ({"budget": None, "spend": 0.5}, "^spend 0.5 cannot be met with any number"),
        ({"budget": None}, "a budget, a spend or both"),
        ({"quotas": ["site=Wset:1.."]}, "never 'Wset'"),
        ({"quotas": ["place=West:1.."]}, "place"),
        ({"quotas": ["site=West"]}, "must be like"),
        ({"quotas": ["site=West:9..3"]}, "9 is more than 3"),
        ({"action_costs": {"pil": 1}}, "'pil' has a cost"),
        ({"action_costs": {"pill": -1}}, "not negative"),
        ({"spend": float("nan")}, "not negative"),
    ],
)
def test_limits_that_make_no_sense_are_refused_by_name(options, message):
    with pytest.raises(ValueError, match=message):
        Cohort(people(), id="id", cost="fee").plan(ACTIONS, **{"budget": 60, **options})


def test_the_command_plans_within_limits_and_draws_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    people().to_csv("cohort.csv", index=False)
    line = "plan cohort.csv --id id --actions diet,pill --cost fee --action-cost diet=0,pill=3"
    line += " --spend 250 --quota site=West:15.. --out plan.csv --plot plan.png"
    assert cli.main(line.split()) == 0
    assert "sclb fit cohort.csv plan.csv --id id --out policy.json" in capsys.readouterr().out
    same = Cohort(people(), id="id", cost="fee").plan(
        ACTIONS, spend=250, action_costs={"pill": 3}, quotas=["site=West:15.."]
    )
    assert read_table("plan.csv", id="id").id.tolist() == same.table.id.tolist()
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")
    assert cli.main(line.replace("plan.csv", "other.csv").split()) == 1
    assert not (tmp_path / "other.csv").exists()


def test_random_recruitment_under_two_quotas_keeps_the_cell_that_they_share():
    table = pd.DataFrame({"id": range(2000), "site": np.resize(["North", "South"], 2000)})
    quotas = ["site=North:..40", "action=pill:..40"]
    plan = Cohort(table, id="id").plan(ACTIONS, 160, quotas=quotas)
    # A quarter of a quarter: about 10 pills in the North, and 30 in the South.
    assert plan.random_uncertainty == pytest.approx(np.sqrt((1 / 10 + 1 / 30) / 2), rel=0.15)


def test_the_picture_has_the_shares_of_the_cohort_and_of_the_recruits():
    table = people(200).assign(seen=pd.date_range("2020-01-01", periods=200, freq="5D"))
    cohort = Cohort(table.sample(frac=1, random_state=0), id="id", cost="fee")
    plan = cohort.plan(ACTIONS, 30, quotas=["site=West:12", "action=pill:0"])
    panels = {ax.get_title(): ax for ax in cohort.plot(plan).axes}
    plt.close("all")
    whole, recruits = (bars.datavalues for bars in panels["site"].containers)
    assert whole == pytest.approx(table.site.value_counts(normalize=True).sort_index().tolist())
    assert recruits[-1] == pytest.approx(12 / 30)
    assert panels["seen"].get_yticklabels()[0].get_text().startswith("2020")


def test_the_ranking_of_exchanges_is_exact_for_a_sum_of_variances():
    rng = np.random.default_rng(0)
    problem = small_problem(rng)
    rows = problem.features.reshape(14, -1)
    weights = rng.random((7, 2))
    rules = Rules(problem.available, False, True, [])
    pairs, entering = np.arange(9), np.arange(9, 14)
    objective = Objective(problem.phi, weights, worst=False, prior=0.1 * problem.phi.identity)
    search = Exchange(objective, rules, np.zeros((7, 2)), pairs, rng)
    search._choose_targets()
    search._go_to(pairs)

    def total(listed):
        inverse = np.linalg.inv(rows[listed].T @ rows[listed] + 0.1 * np.eye(problem.d))
        return weights.ravel() @ np.sum(rows @ inverse * rows, axis=1)

    exact = [[total(np.where(pairs == out, into, pairs)) for into in entering] for out in pairs]
    estimated = search._estimated_changes(pairs, entering, 0.0)
    np.testing.assert_allclose(estimated, np.array(exact) / total(pairs) - 1, atol=1e-9)
