"""Whom to recruit: a design for a budget, rounded to a list that meets its limits."""

from sclb.study.recruiting._batches import METHODS, batch_sizes, joined
from sclb.study.recruiting._budgeted import budgeted_design, capacity_of, unused_pairs
from sclb.study.recruiting._constraints import OncePerContext
from sclb.study.recruiting._limits import Limit
from sclb.study.recruiting._one_each import one_each
from sclb.study.recruiting._planner import STUDY_CLOSENESS, STUDY_LAM, Planner
from sclb.study.recruiting._random import Lists, random_queues, random_weights
from sclb.study.recruiting._rounding import round_design
from sclb.study.recruiting._terms import Terms, random_lists, recruit
