"""Who decides: rules, planners, learners and the advisor."""

from ambulance_env.evaluation.catalogue import load_policy
from ambulance_env.evaluation.policy import Decision, Policy
from ambulance_env.evaluation.simulation import simulate

from .tuning import tune

__all__ = ["Decision", "Policy", "load_policy", "simulate", "tune"]
