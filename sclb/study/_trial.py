"""What the columns of a finished trial can say about how it was run."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

from sclb._checks import Floats, Ints
from sclb.study._ids import CHECK, PLAN_CHECK, PLAN_COLUMNS, Roster, meaning, spelt_in
from sclb.study._outcomes import Outcomes
from sclb.study._plan_check import PlanCheck
from sclb.study._plan_study import DESIGN_ROLES, Study
from sclb.study.fitting import Background, Grouping
from sclb.study.tables import Sheet, as_text, date_readings, key, listed, readings

Features = dict[str, Floats]  # by column


def background(
    check: PlanCheck, sheets: list[Sheet], rows: Outcomes, options: Study, features: Features
) -> Background:
    """From a cohort's `options`, as they were given, and the `features` that it has."""
    roster, changes = check.roster, check.doubts(sheets)
    # Features that a plan was made from came before its actions. Others may not have.
    planned_on = set().union(*map(check.planned_on, sheets))
    trusted = options["features"] is not None or (rows.planned.any() and not planned_on)
    unsure = {n: x for n, x in features.items() if not (trusted or key(n) in planned_on)}
    # Numbered by meaning, so that saving a file again does not change the folds.
    clusters = roster.by_meaning.argsort()
    if cluster := options["cluster"]:
        names = list(map(meaning, roster.sheet.text(cluster)))
        clusters = np.unique(names, return_inverse=True)[1][roster.order]
    whole = bool(cluster) and whole_clusters(clusters, roster.ids, rows)
    checked = not changes and all(sheet.has(spelt_in(sheet, PLAN_CHECK)) for sheet in sheets)
    groups = list(groupings(roster, sheets, options, features.keys() - unsure))
    assumed = ["every feature was known before the action"] * bool(unsure)
    doubts = changes + later_features(roster.sheet, unsure, rows)
    return Background(clusters, whole, checked, groups, doubts, assumed)


def whole_clusters(clusters: Ints, ids: pd.Index, rows: Outcomes) -> bool:
    """Whether each cluster had one action, but for a few people, who are warned of."""
    counts = pd.crosstab(own := clusters[rows.people], rows.actions)
    strays = ids[rows.people[counts.idxmax(axis=1)[own].to_numpy() != rows.actions]]
    # Few would stray by chance too, if most clusters were of one person or most had one action.
    whole = len(strays) <= 0.05 * (len(own) - max(len(counts), int(counts.sum().max())))
    if whole and len(strays):
        text = f"id {listed(map(repr, strays))} had another action than the rest of their cluster"
        warnings.warn(f"{text}; the clusters are still taken as randomised whole", stacklevel=5)
    return whole


def groupings(roster: Roster, sheets: list[Sheet], options: Study, sure: set) -> Iterator[Grouping]:
    """The people grouped by sheet, and by each column of any: by its values, and by its fifths.

    A cluster's number is only a label, as an id is, so it has no fifths. `sure` are the features
    that the user or a plan chose.
    """
    declared = set(map(key, [*sure, *map(options.get, DESIGN_ROLES)]))
    files = {id: place for place, sheet in enumerate(sheets) for id in roster.who(sheet)}
    yield Grouping("the file", np.array([files.get(id, -1) for id in roster.ids]), declared=True)
    parts: dict[str, list[pd.Series]] = {}
    for sheet in (roster.sheet, *sheets):
        ours = (spelt_in(sheet, name) for name in (*PLAN_COLUMNS, CHECK))
        skipped = set(map(key, (roster.id, *options["after"], *ours)))
        for title, cells in sheet.table.set_axis(roster.who(sheet)).items():
            if key(title) not in skipped:
                parts.setdefault(key(title), []).append(cells.astype(object))
    for title, pieces in parts.items():
        name = as_text(pieces[0].name)
        column = pd.concat(pieces).groupby(level=0).first().reindex(roster.ids).map(as_text)
        codes, values = pd.factorize(column.mask(column.map(roster.sheet.is_gap)))
        found = (readings(value) or date_readings(value) for value in values)
        numbers = pd.Series([min(each.values(), default=np.nan) for each in found]).reindex(codes)
        yield Grouping(name, codes, title in declared)
        if numbers.nunique() > 12 and title != key(options["cluster"]):
            fifths = np.nan_to_num(np.ceil(5 * numbers.rank(pct=True)), nan=-1).astype(int)
            yield Grouping(name, fifths, title in declared)


def later_features(sheet: Sheet, features: Features, rows: Outcomes) -> list[str]:
    """For features that nobody chose: warn that they must come first, and name any that do not."""
    people, _, rewards = rows.rewarded()
    first_columns = pd.DataFrame({name: x[people, 0] for name, x in features.items()})
    with warnings.catch_warnings(action="ignore"):  # of a constant, which has no correlation
        close = [repr(n) for n, x in first_columns.items() if abs(x.corr(pd.Series(rewards))) > 0.9]
    if features and sheet.has("reward"):
        text = f"{sheet.name} is a finished trial, and every feature must be known before treatment"
        used = f"those in use are {listed(map(repr, features), 12)}"
        warnings.warn(f"{text}; {used}. Confirm them with --features", stacklevel=4)
    text = "is nearly the reward, and may have come later; use --after or --features"
    return [f"{listed(close)} {text}"] if close else []
