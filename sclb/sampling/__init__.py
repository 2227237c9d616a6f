"""Turning a design into a list of pairs."""

from sclb.sampling._draws import draw, passive_contexts, random_queue, random_weights
from sclb.sampling._exchange import Exchange, Objective, Rules, gram, uncertainty
from sclb.sampling._limits import Limit, in_conflict, repaired, size_range, tilted
from sclb.sampling._rounding import Rounder, round_design
from sclb.sampling._tail import with_tail

__all__ = [
    "Exchange",
    "Limit",
    "Objective",
    "Rounder",
    "Rules",
    "draw",
    "gram",
    "in_conflict",
    "passive_contexts",
    "random_queue",
    "random_weights",
    "repaired",
    "round_design",
    "size_range",
    "tilted",
    "uncertainty",
    "with_tail",
]
