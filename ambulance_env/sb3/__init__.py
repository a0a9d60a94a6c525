"""What Stable-Baselines3 needs to learn well here. Importing this loads torch."""

from ambulance_env.sb3.agent import as_agent
from ambulance_env.sb3.discounting import SemiMarkovBuffer, SemiMarkovCallback
from ambulance_env.sb3.scorer import SharedScorerPolicy
from ambulance_env.sb3.vec_env import BatchVecEnv, make_vec_env

__all__ = [
    "BatchVecEnv",
    "SemiMarkovBuffer",
    "SemiMarkovCallback",
    "SharedScorerPolicy",
    "as_agent",
    "make_vec_env",
]
