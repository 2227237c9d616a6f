"""Exploration methods: ways to choose the pairs whose rewards are observed."""

from sclb.methods import _baselines, _batches, _designed, _rivals
from sclb.methods._designed import from_weights
from sclb.methods._one_each import one_each
from sclb.methods._planner import STUDY_CLOSENESS, STUDY_LAM, Planner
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
    "planned": Method(one_each(_batches.planned), nested=False),
    "random": Method(one_each(_rivals.random), nested=False),
    "stratified": Method(one_each(_rivals.stratified), nested=False),
    "thompson": Method(one_each(_rivals.thompson), nested=False),
    "linucb": Method(one_each(_rivals.linucb), nested=False),
    "margin": Method(one_each(_rivals.margin), nested=False),
    "margin-over-se": Method(one_each(_rivals.margin_over_se), nested=False),
}

__all__ = [
    "METHODS",
    "STUDY_CLOSENESS",
    "STUDY_LAM",
    "Explore",
    "Method",
    "Planner",
    "Recruiter",
    "Relaxation",
    "Setup",
    "Trial",
    "doubt",
    "from_weights",
]
