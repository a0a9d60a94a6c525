"""Optimal, benchmark and learned policies for one ambulance on a network."""

from .single_vehicle.evaluation import long_run_reward
from .single_vehicle.long_run import solve_full_states, solve_long_run
from .single_vehicle.next_call import solve_next_call, value_iteration
from .single_vehicle.policy import MoveUpPolicy, Solution
from .single_vehicle.return_to_base import best_return_to_base

__all__ = [
    "MoveUpPolicy",
    "Solution",
    "best_return_to_base",
    "long_run_reward",
    "solve_full_states",
    "solve_long_run",
    "solve_next_call",
    "value_iteration",
]
