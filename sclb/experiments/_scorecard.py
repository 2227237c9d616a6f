"""The paper's experimental claims, each judged by a rule on computed results."""

from collections.abc import Callable, Iterable
from dataclasses import asdict
from functools import partial

import numpy as np
import pandas as pd

from sclb import datasets
from sclb.experiments._catalogue import is_stored, results
from sclb.experiments._claim import UNDECIDED, Claim, grade
from sclb.experiments._paper import BASELINES, lead
from sclb.summaries import differences, samples_to_match

_AHEAD_RULE = (
    "Ahead or behind means by 2 paired standard errors. Reproduced if never behind a baseline and "
    "ahead of all three at 3/4 of budgets; partly if ahead of all at 1/4."
)


def claims(name: str) -> list[Claim]:
    """The claims that one experiment decides, with their verdicts."""
    runs = results(name)
    return [judge(runs) for judge in _JUDGES.get(name, [])]


def scorecard(names: Iterable[str] | None = None) -> pd.DataFrame:
    """The claims of the named experiments, or of all, as a table."""
    rows = [
        {"experiment": name, **asdict(claim), "uses_stored_curves": is_stored(name)}
        for name in (_JUDGES if names is None else names)
        for claim in claims(name)
    ]
    columns = ["experiment", "source", "paper", "ours", "rule", "verdict", "uses_stored_curves"]
    return pd.DataFrame(rows, columns=columns)


def _standing(runs: pd.DataFrame, method: str = "active") -> tuple[bool, bool, str]:
    """Whether `_AHEAD_RULE` is met fully and partly, and the counts behind that."""
    gaps = differences(runs, method)
    gaps = gaps[gaps["method"].isin(BASELINES)]
    ahead = (gaps["mean"] > 2 * gaps["se"]).groupby(gaps["budget"]).all()
    behind = (gaps["mean"] < -2 * gaps["se"]).groupby(gaps["budget"]).any()
    text = f"ahead at {ahead.sum()} of {len(ahead)} budgets, behind at {behind.sum()}"
    return ahead.mean() >= 0.75 and not behind.any(), ahead.mean() >= 0.25, text


def _outperforms(source: str, runs: pd.DataFrame) -> Claim:
    fully, partly, counts = _standing(runs)
    closest = lead(runs, "active").reset_index().sort_values("mean")
    low, high = (
        f"{row['mean']:+.4f} ± {2 * row['se']:.4f} (T = {row['budget']:,})"
        for row in (closest.iloc[0], closest.iloc[-1])
    )
    paper = f"On {runs['setting'][0]}, Active-SCLB consistently outperforms the baselines."
    ours = f"It is {counts}. Its lead over the best baseline runs from {low} to {high}."
    return Claim(source, paper, ours, _AHEAD_RULE, grade(fully, partly))


def _saves(amount: int, often: bool, runs: pd.DataFrame) -> Claim:
    last = runs["budget"].max()
    match = samples_to_match(runs).query(f"budget <= {last - amount}")
    # A baseline that never matches has needed at least the largest budget.
    saved = match[["needed", "low", "high"]].sub(match["budget"], axis=0)
    saved = saved.groupby(match["budget"]).min()
    sure = saved["low"] >= amount
    likely = saved["needed"] >= amount
    finite = saved[np.isfinite(saved["needed"])]
    budget = finite["needed"].idxmax()
    needed, low, high = (f"{n:,.0f}".replace("inf", "unbounded") for n in finite.loc[budget])
    ours = (
        f"It saves that many at {likely.sum()} of {len(saved)} budgets, {sure.sum()} with 95% "
        f"confidence; at {len(saved) - len(finite)} no baseline matches within {last:,}. The "
        f"largest finite saving is {needed} ({low} to {high}), at T = {budget:,}."
    )
    where = "a quarter of budgets" if often else "some budget"
    return Claim(
        f"Section 6, {amount:,} fewer samples",
        f"On {runs['setting'][0]} it {'often' if often else 'sometimes'} needs {amount:,} fewer "
        "samples than the baselines.",
        ours,
        f"Reproduced if the bootstrap interval clears that against every baseline at {where}; "
        "partly if an estimate does at any.",
        grade(sure.mean() >= 0.25 if often else sure.any(), likely.any()),
    )


def _factors(runs: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """For each d, how many times Active-SCLB's 10 d samples the best baseline needs."""
    match = samples_to_match(runs)
    match = match.assign(d=match["setting"].str.removeprefix("d = ").astype(int))
    match = match[match["budget"] == 10 * match["d"]]
    factors = (
        match[["needed", "low", "high"]].div(match["budget"], axis=0).groupby(match["d"]).min()
    )
    listed = (f"{n:.1f} ({lo:.1f} to {hi:.1f}) at d = {d}" for d, n, lo, hi in factors.itertuples())
    return factors, f"To match it at T = 10d, the best baseline needs a factor {', '.join(listed)}."


def _far_more(runs: pd.DataFrame) -> Claim:
    factors, ours = _factors(runs)
    return Claim(
        "Figure 3 (a-c)",
        "On the hard instance the baselines need far more data than Active-SCLB.",
        ours,
        "Reproduced if every factor is at least 2 and its interval above 1; partly if only that.",
        grade(
            (factors["needed"] >= 2).all() and (factors["low"] > 1).all(),
            (factors["low"] > 1).all(),
        ),
    )


def _grows(runs: pd.DataFrame) -> Claim:
    factors, ours = _factors(runs)
    apart = (factors["low"].to_numpy()[1:] > factors["high"].to_numpy()[:-1]).all()
    return Claim(
        "Section 6, growth with d",
        "The gap to the baselines is more pronounced as d grows.",
        ours,
        "In samples, since regret itself shrinks as 1/d. Reproduced if the intervals rise without "
        "overlap; partly if the estimates rise.",
        grade(apart, factors["needed"].is_monotonic_increasing),
    )


def _curve_values(_: pd.DataFrame) -> Claim:
    return Claim(
        "Figure 3, the plotted values",
        "Curves for five problems and four methods.",
        "The plots are not in the paper's source, so we had no values to compare with.",
        "No comparison is possible without the values.",
        UNDECIDED,
    )


def _warfarin_counts(_: pd.DataFrame) -> Claim:
    features = datasets.warfarin_patients().drop(columns="dose")
    counts = len(features.drop_duplicates()), features.shape[1], 3 * len(features)
    return Claim(
        "Section 6, Warfarin's size",
        "5,650 patients without duplicates, 31 features, 17,223 pairs.",
        "{:,} distinct patients, {} features, {:,} pairs (counting duplicates).".format(*counts),
        "All three must be equal.",
        grade(counts == (5650, 31, 17_223)),
    )


def _warfarin_naive(_: pd.DataFrame) -> Claim:
    naive = datasets.warfarin().naive_regret()
    return Claim(
        "Figure 3, 0.382",
        "The naive baseline has regret 0.382 on Warfarin.",
        f"{naive:.4f}, with no sampling error.",
        "Within one unit of the last printed digit.",
        grade(abs(naive - 0.382) < 0.001),
    )


def _jester_counts(facts: pd.DataFrame) -> Claim:
    counts = facts["users"][0], facts["pairs"][0]
    return Claim(
        "Section 6, Jester's size",
        "48,447 users, sampled down to 10,000 pairs.",
        "{:,} users, {:,} pairs.".format(*counts),
        "Both must be equal.",
        grade(counts == (48_447, 10_000)),
    )


def _jester_naive(facts: pd.DataFrame) -> Claim:
    distance = (facts["naive_mean"] - 0.219).abs()
    close = distance <= 2 * facts["naive_sd"]
    nearest = distance.idxmin()
    own, near = (
        f"{facts['naive_mean'][i]:.3f} ± {2 * facts['naive_sd'][i]:.3f}" for i in (0, nearest)
    )
    return Claim(
        "Figure 3, 0.219",
        "The naive baseline has regret 0.219 on Jester, on a scale that is not stated.",
        f"{own} rating points. The nearest of {len(facts)} readings gives {near}.",
        "Reproduced if within 2 standard deviations, over draws of users, of the text's reading; "
        "partly if of another.",
        grade(close[0], close.any()),
    )


def _approximate_p(data: str, runs: pd.DataFrame) -> Claim:
    runs = runs[runs["setting"] == data]
    fully, partly, counts = _standing(runs, "active-empirical")
    gaps = differences(runs, "active").query("method == 'active-empirical'").set_index("budget")
    share = gaps[["mean", "se"]].div(
        runs.query("method == 'active'").groupby("budget")["regret"].mean(), axis=0
    )
    mean, se = share.loc[share["mean"].abs().idxmax()]
    return Claim(
        f"Figure 5, {data}",
        "With p estimated from a quarter of the contexts, it performs similarly and still "
        "consistently outperforms the baselines.",
        f"It differs from Active-SCLB by at most {mean:+.1%} ± {2 * se:.1%}, and is {counts}.",
        f"{_AHEAD_RULE} Either also needs regret within 5% of Active-SCLB's throughout.",
        grade(fully and abs(mean) <= 0.05, partly and abs(mean) <= 0.05),
    )


def _regularisation(source: str, data: str, runs: pd.DataFrame) -> Claim:
    standings = {
        str(setting).removeprefix(f"{data}, "): _standing(part)
        for setting, part in runs[runs["setting"].str.startswith(data)].groupby(
            "setting", sort=False
        )
    }
    fully, partly, counts = zip(*standings.values(), strict=True)
    return Claim(
        source,
        f"On {data} the improvement is largely consistent for λ from 1e-6 to 1e-2.",
        " ".join(f"At {lam} it is {text}." for lam, text in zip(standings, counts, strict=True)),
        "Grade each λ as in Figure 3. Reproduced if all get the same grade, and at least partly; "
        "partly if two are at least partly.",
        grade(all(partly) and len(set(fully)) == 1, sum(partly) >= 2),
    )


def _alpha(runs: pd.DataFrame) -> Claim:
    active = runs[runs["method"] == "active"]
    by_choice = active.assign(method=active["setting"].str.split(": ").str[1]).drop(
        columns="setting"
    )
    gaps = differences(by_choice, "alpha 0.5").query("method == 'headline'")
    worse = gaps["mean"] > 2 * gaps["se"]
    worst = gaps.loc[gaps["mean"].idxmax()]
    return Claim(
        f"Section 4, α = 0 on {runs['setting'][0].split(':')[0]}",
        "In practice α = 0 works well.",
        f"It is worse than α = 0.5 at {worse.sum()} of {len(worse)} budgets; the least favourable "
        f"difference is {worst['mean']:+.4f} ± {2 * worst['se']:.4f}.",
        "Reproduced if never worse by 2 paired standard errors; partly if at most half the time.",
        grade(not worse.any(), worse.mean() <= 0.5),
    )


def _runtime(table: pd.DataFrame) -> Claim:
    seconds = table.set_index(["method", "stage"])["seconds"]
    start = seconds[:, "initialisation"]
    more = seconds[:, "T = 10,000"]
    shape = start["active"] > more["active"] and start["rflinucb"] < more["rflinucb"]
    return Claim(
        "Table 1",
        "On Warfarin, Active-SCLB takes 24 minutes to start and then almost nothing; RFLinUCB "
        "nothing to start and 4 minutes for 10,000 samples.",
        f"Active-SCLB: {start['active']:.2f} s, then {more['active']:.3f} s. RFLinUCB: "
        f"{start['rflinucb']:.3f} s, then {more['rflinucb']:.2f} s. One run, with our own solver.",
        "Partly if the costs fall at the same stages; reproduced if also within a factor 10.",
        grade(shape and 0.1 < start["active"] / (24 * 60) < 10, shape),
    )


def _scales(table: pd.DataFrame) -> Claim:
    seconds = table.set_index(["method", "stage"])["seconds"]["active", "initialisation"]
    return Claim(
        "Section 7, 15,000 pairs",
        "The design for 15,000 pairs takes under an hour.",
        f"{seconds:.2f} s for all of Warfarin, with our own solver.",
        "Under an hour.",
        grade(seconds < 3600),
    )


_JUDGES: dict[str, list[Callable[[pd.DataFrame], Claim]]] = {
    "hard-instance": [_far_more, _grows, _curve_values],
    "warfarin": [
        _warfarin_counts,
        _warfarin_naive,
        partial(_outperforms, "Figure 3 (d)"),
        partial(_saves, 5000, True),
    ],
    "jester-facts": [_jester_counts, _jester_naive],
    "jester": [partial(_outperforms, "Figure 3 (e)"), partial(_saves, 1500, False)],
    "approximate-p": [partial(_approximate_p, "Warfarin"), partial(_approximate_p, "Jester")],
    "regularisation": [
        partial(_regularisation, "Figure 6", "Warfarin"),
        partial(_regularisation, "Figure 7", "Jester"),
    ],
    "runtime": [_runtime, _scales],
    "warfarin-choices": [_alpha],
    "jester-choices": [_alpha],
}
