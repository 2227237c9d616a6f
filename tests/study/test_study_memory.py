"""A plan remembers its study, and is compared with its cohort by meaning."""

import warnings

import numpy as np
import pandas as pd
import pytest

from sclb.cli import main
from sclb.study import Cohort, Policy, _cohort, read_table
from tests.reference import ROOT

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "id": [f"{i:04d}" for i in range(400)],
        "age": RNG.integers(20, 81, 400),
        "born": pd.date_range("1990-01-01", periods=400).strftime("%Y-%m-%d"),
        "shoe": RNG.integers(36, 47, 400),
        "may": np.resize(["0.5;1.0", "all", "all", "0.5"], 400),
    }
)
DOSES = ["0.5", "1.0"]
COHORT = Cohort(TABLE, id="id", features=["age", "born"], eligible="may", minimise=True)


def filled(plan):
    age = plan.id.map(TABLE.set_index("id").age)
    noise = np.random.default_rng(1).normal(0, 0.3, len(plan))
    return plan.assign(reward=((plan.action == "1.0") * (age - 50) / 15 + noise).round(2))


@pytest.fixture(scope="module")
def plan():
    return filled(COHORT.plan(DOSES, 160).table)


@pytest.fixture(scope="module")
def gain(plan):
    return pytest.approx(COHORT.fit(plan).gain, abs=0.02)


def fitted(table, plans):
    """The policy of a fit that is told nothing, and its warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        policy = Cohort(table).fit(plans)
    return policy, " ".join(str(warning.message) for warning in caught)


def test_a_fit_and_the_next_plan_take_the_study_from_the_plan(plan):
    bare = Cohort(TABLE.drop(columns="shoe").assign(later=range(400)), id="id")
    policy = bare.fit([plan[::2], plan[1::2]])
    assert (policy.gain, policy.minimise) == (COHORT.fit(plan).gain, True)
    assert set(policy.assign(TABLE).action[TABLE.may == "0.5"]) == {"0.5"}
    second = bare.plan(budget=40, outcomes=plan).table
    assert second.equals(COHORT.plan(DOSES, 40, outcomes=plan).table)


def test_so_do_the_commands(plan, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    TABLE.assign(shoe=[*TABLE.shoe[1:], "large"]).to_csv("c.csv", index=False)
    plan.to_csv("p.csv", index=False)
    assert main(["fit", "c.csv", "p.csv", "--out", "policy.json"]) == 0
    assert Policy.load("policy.json").eligible == "may"
    assert main(["plan", "c.csv", "--outcomes", "p.csv", "--budget", "9", "--out", "q.csv"]) == 0
    assert "Smaller rewards" in capsys.readouterr().out.split("policy.json")[1]
    line = ["plan", "c.csv", "--a", "a,b", "--features", "age", "--budget", "9", "--out", "r.csv"]
    assert main([*line, "--after", "weigt"]) == 1 and "'weigt'" in capsys.readouterr().err
    assert main(line) == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"eligible": "other"}, "eligible is 'other', but a plan has 'may'"),
        ({"features": ["age", "shoe"]}, "features includes 'shoe'"),
        ({"after": ["weigt"]}, "'weigt', which is a column of no table"),
    ],
)
def test_a_contradiction_is_refused(plan, options, message):
    with pytest.raises(ValueError, match=message):
        Cohort(TABLE.assign(other=np.resize(["all", "0.5"], 400)), id="id", **options).fit(plan)


def test_a_spreadsheet_changes_nothing(plan, gain):
    born = pd.to_datetime(TABLE.born).dt.strftime("%d/%m/%Y")
    table = TABLE.astype({"id": int, "age": float}).assign(born=born)
    saved = plan.astype({"id": int, "action": float}).round(2)
    for pair in ((table, saved), (TABLE, saved), (table, plan)):
        policy, said = fitted(*pair)
        assert (policy.actions, said) == (DOSES, "")
        assert policy.gain == pytest.approx(gain.expected, abs=1e-9)


def test_actions_may_be_renamed_and_only_a_few_edited(plan, gain):
    table = TABLE.replace({"may": {"0.5": "low", "0.5;1.0": "low;high"}})
    named = plan.replace({"action": {"0.5": "low", "1.0": "high"}})
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert Cohort(table, id="id").fit(named).gain == gain
    assert "renames 0.5, 1.0 as low, high" in str(caught[0].message)
    for count, expected in ((1, pytest.approx(gain.expected, abs=0.05)), (5, None)):
        edited = plan.copy()
        edited.loc[plan.index[plan.action == "1.0"][:count], "action"] = "0.5"
        policy, said = fitted(TABLE, edited)
        assert policy.gain == expected and "actions were edited in outcomes, row" in said
        assert "removed" not in said


@pytest.mark.parametrize(
    ("save", "outcome"),
    [
        (lambda x: x.map("{:.9f}".format), "the same"),
        (lambda x: x.astype("float32"), "the same"),
        (lambda x: 100 * x + 3, "the same"),
        (lambda x: x.round(2), "still hold"),
        (lambda x: x.round(0), "no longer hold"),
        (lambda x: x[::-1].array, "no longer hold"),
    ],
)
def test_a_cohort_may_lose_digits_that_do_not_matter(save, outcome):
    table = TABLE.assign(score=np.random.default_rng(2).normal(size=400))
    cohort = Cohort(table, id="id", features=["age", "score"])
    rows = filled(cohort.plan(DOSES, 160).table)
    policy, said = fitted(table.assign(score=save(table.score)).astype({"id": int}), rows)
    assert outcome in (said or "the same")
    kept = pytest.approx(cohort.fit(rows).gain, abs=0.005)
    assert policy.gain == (None if outcome == "no longer hold" else kept)


@pytest.mark.parametrize("id", ["id", None])
def test_someone_may_be_erased_in_a_spreadsheet_that_respells_the_rest(id):
    table = TABLE.assign(score=np.random.default_rng(2).normal(size=400))
    cohort = Cohort(table, id=id, features=["age", "born", "score"])
    rows = filled(cohort.plan(DOSES, 160).table)
    born = pd.to_datetime(table.born).dt.strftime("%d/%m/%Y")
    saved = table.assign(born=born, score=table.score.map("{:.9f}".format))
    assert fitted(saved, rows)[1] == ""
    policy, said = fitted(saved[saved.id != min(set(table.id) - set(rows.id))], rows)
    assert "400 people then, and 399 now" in said
    assert policy.gain == pytest.approx(cohort.fit(rows).gain, abs=0.02)


@pytest.mark.parametrize("count", [1, 30])
@pytest.mark.parametrize("change", ["erased", "corrected", "removed"])
def test_only_a_small_change_keeps_the_gain(plan, gain, change, count):
    spare = TABLE.id.isin(TABLE.id[~TABLE.id.isin(plan.id)][:count])
    table, rows, named = {
        "erased": (TABLE[~spare], plan, "it has other people"),
        "corrected": (TABLE.assign(age=TABLE.age + 10 * spare), plan, "in 'age'"),
        "removed": (TABLE, plan[count:], f"{count} planned rows were removed"),
    }[change]
    policy, said = fitted(table, rows)
    assert named in said and policy.gain == (gain if count == 1 else None)


def test_a_weightless_batch_may_lose_rows(plan):
    second = filled(COHORT.plan(DOSES, 60, outcomes=plan).table)
    policy, said = fitted(TABLE, [plan, second[9:]])
    assert not second.cohort_weight.any() and policy.gain and "9 planned rows" in said


def grown():
    newcomers = TABLE[:200].assign(id=list(map(str, range(500, 700))), age=80)
    return pd.concat([TABLE, newcomers]).sample(frac=1, random_state=0)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_grown_cohort_has_the_gain_of_the_cohort_as_planned(plan):
    with pytest.warns(UserWarning, match="400 people then, and 600 now.*as it was planned"):
        second = Cohort(grown(), id="id").plan(budget=60, outcomes=plan.assign(reward=None)).table
    age = second.id.map(grown().set_index("id").age)
    second["reward"] = (second.action == "1.0") * (age - 50) / 15
    policy, _ = fitted(grown(), [plan, second])
    text = " ".join(str(policy).split())
    assert second.cohort_weight.any() and "from 160 rewards, for the 400 people" in text
    given = policy.assign(TABLE).action
    single = np.where(TABLE.may == "0.5", "0.5", policy.best_action)
    truth = np.mean((1.0 * (single == "1.0") - (given == "1.0")) * (TABLE.age - 50) / 15)
    assert abs(policy.gain - truth) < 2 * policy.gain_se


def test_a_plan_says_beforehand_what_will_cost_the_gain(plan):
    with pytest.warns(UserWarning, match="had other values.*gives no gain"):
        Cohort(grown().assign(age=lambda t: t.age[::-1].array), id="id").plan(
            None, 20, outcomes=plan
        )
    pilot = filled(COHORT.plan(DOSES, 24).table)
    with pytest.warns(UserWarning, match="its aim at the decisions in doubt.*no estimate"):
        COHORT.plan(budget=100, outcomes=pilot)


@pytest.mark.parametrize("named", ["id", None])
def test_a_recruit_who_was_corrected_is_named(named):
    roles = {"id": named, "features": ["age"], "cluster": "shoe"}
    rows = filled(Cohort(TABLE, **roles).plan(DOSES, 160).table)
    moved = TABLE.assign(shoe=TABLE.shoe.mask(TABLE.id == rows.id[7], 99))
    policy, said = fitted(moved, rows)
    assert f"in 'shoe' (about 1 of 400 people; id {rows.id[7]!r} had other values)" in said
    assert policy.gain > 0.1


def test_levels_and_clusters_may_be_renamed():
    table = TABLE.assign(sex=np.resize(["f", "m", "m"], 400))
    cohort = Cohort(table, id="id", features=["age", "sex"], cluster="shoe")
    rows = filled(cohort.plan(DOSES, 160).table)
    renamed = table.replace({"sex": {"f": "woman", "m": "man"}}).assign(shoe=table.shoe + 100)
    policy, said = fitted(renamed, rows)
    assert (policy.gain, said) == (pytest.approx(cohort.fit(rows).gain), "")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_each_row_knows_what_its_batch_offered(plan, monkeypatch):
    with pytest.warns(UserWarning, match="earlier batch lacked"):
        second = filled(COHORT.plan([*DOSES, "2"], 30, outcomes=plan).table)
    seen = []
    analyse = _cohort.analyse
    monkeypatch.setattr(_cohort, "analyse", lambda *a: seen.append(a[1]) or analyse(*a))
    COHORT.fit([plan, second])
    later = np.isin(seen[0].people, second.id.astype(int))
    assert seen[0].offered[:, :2].all() and (seen[0].offered[:, 2] == later).all()


def test_an_older_plan_names_a_column_whose_role_was_forgotten():
    table = read_table(ROOT / "tests/formats/cohort-3.csv", id="id")
    with pytest.warns(UserWarning, match="'site', which has no role here"):
        Cohort(table, features=["income"]).fit(read_table(ROOT / "tests/formats/plan-4.csv"))


@pytest.mark.parametrize(
    ("version", "change"), [(5, "about 1 of 159 people"), (6, "160 people then, and 159 now")]
)
def test_a_plan_that_remembers_its_study_still_opens(version, change):
    table = read_table(ROOT / "tests/formats/cohort-3.csv", id="id")
    plan = read_table(ROOT / f"tests/formats/plan-{version}.csv")
    assert fitted(table, plan)[1] == ""
    policy, said = fitted(table[table.id != min(set(table.id) - set(plan.id))], plan)
    assert policy.minimise and policy.gain > 0 and change in said
