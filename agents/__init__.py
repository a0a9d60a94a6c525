"""Who decides: rules, planners, learners and the advisor."""

from agents.catalogue import load_policy
from agents.policy import Decision, Policy
from agents.simulation import simulate
from agents.tuning import tune

__all__ = ["Decision", "Policy", "load_policy", "simulate", "tune"]
