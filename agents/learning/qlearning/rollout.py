"""A rollout of afterstates, and Q-learning's TD(lambda) targets for them."""

from collections.abc import Callable

import numpy as np

from ambulance_env.learning.returns import lambda_returns
from ambulance_env.scenario.values import Array


class Rollout:
    """What the envs met at `steps + 1` decisions. The last is only there to bootstrap from.

    Args:
        steps: How many actions each environment takes.
        parts: Which parts of its afterstates each environment records. [envs, parts]
        inputs: How many inputs describe one part.

    Attributes:
        taken: The afterstate of the action that was taken. [steps, envs, parts, inputs]
        greedy: The afterstate of the action with the highest Q. [steps + 1, envs, parts, inputs]
        explored: Whether those two actions differ. [steps, envs]
        greedy_rewards: What the greedy action earns at once. [steps + 1, envs, parts]
        later_rewards: What is earned from the afterstate up to the next decision. [steps, envs]
        durations: How long that takes, in mean times between calls. [steps, envs]
        done: Whether the episode ends there. [steps, envs]
        learnable: Whether the afterstate is to be learned from. [steps, envs]
    """

    def __init__(self, steps: int, parts: Array, inputs: int) -> None:
        envs = len(parts)
        self.parts = np.tile(parts, (steps + 1, 1, 1))
        self.taken = np.zeros((steps, *parts.shape, inputs), np.float32)
        self.greedy = np.zeros((steps + 1, *parts.shape, inputs), np.float32)
        self.explored = np.zeros((steps, envs), bool)
        self.greedy_rewards = np.zeros(self.parts.shape)
        self.later_rewards, self.durations = np.zeros((steps, envs)), np.zeros((steps, envs))
        self.done, self.learnable = np.zeros((steps, envs), bool), np.ones((steps, envs), bool)

    def targets(
        self, value: Callable[[Array, Array], Array], gamma: float, td_lambda: float
    ) -> Array:
        """Compute the TD(lambda) target of each afterstate that was reached.

        Each TD error bootstraps from the greedy action at the next decision, whichever was taken.
        Traces are not cut where the learner explored.

        Args:
            value: Returns the values of parts, from their inputs and their numbers.
            gamma: The discount for each mean time between calls.
            td_lambda: The decay of the trace over the same time.

        Returns:
            The targets. [steps, envs, parts]
        """
        greedy_values = value(self.greedy, self.parts)
        values = greedy_values[:-1].copy()
        values[self.explored] = value(self.taken[self.explored], self.parts[:-1][self.explored])
        return lambda_returns(
            rewards=self.later_rewards[..., None],
            values=values,
            next_values=(self.greedy_rewards + greedy_values)[1:],
            durations=self.durations[..., None],
            not_done=~self.done[..., None],
            gamma=gamma,
            gae_lambda=td_lambda,
        ).astype(np.float32)
