"""Who decides: rules, planners, learners and the advisor."""

from pkgutil import extend_path

from ambulance_env.evaluation.catalogue import load_policy
from ambulance_env.evaluation.policy import Decision, Policy
from ambulance_env.evaluation.simulation import simulate

from .tuning import tune

__all__ = ["Decision", "Policy", "load_policy", "simulate", "tune"]

# A user's own `agents` folder with no __init__.py loses to any installed package of that name.
# This keeps its modules within reach.
__path__ = extend_path(__path__, __name__)
