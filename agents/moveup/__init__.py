"""Optimal, benchmark and learned policies for one ambulance on a network."""

from agents.moveup.evaluation import long_run_reward
from agents.moveup.long_run import solve_full_states, solve_long_run
from agents.moveup.next_call import solve_next_call, value_iteration
from agents.moveup.policy import MoveUpPolicy, Solution
from agents.moveup.return_to_base import best_return_to_base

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
