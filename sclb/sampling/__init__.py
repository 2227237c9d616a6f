"""Turning a design into a list of pairs."""

from sclb.sampling._draws import draw, passive_contexts
from sclb.sampling._rounding import Rounder, round_design
from sclb.sampling._tail import with_tail

__all__ = ["Rounder", "draw", "passive_contexts", "round_design", "with_tail"]
