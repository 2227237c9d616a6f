"""Exploration methods: ways to choose the pairs whose rewards are observed."""

from sclb.methods import _baselines, _batches, _designed
from sclb.methods._designed import from_weights
from sclb.methods._protocol import Explore, Method, Setup, Trial
from sclb.methods._recruiter import Recruiter, Relaxation, doubt

METHODS = {
    "active": Method(_designed.active),
    "passive": Method(_designed.passive),
    "rflinucb": Method(_baselines.rflinucb),
    "planner-sampler": Method(_baselines.planner_sampler),
    "g-optimal": Method(_designed.g_optimal),
    "active-empirical": Method(_designed.active_empirical),
    "active-capped": Method(_batches.active_capped, nested=False),
    "active-batched": Method(_batches.active_batched, nested=False),
}

__all__ = [
    "METHODS",
    "Explore",
    "Method",
    "Recruiter",
    "Relaxation",
    "Setup",
    "Trial",
    "doubt",
    "from_weights",
]
