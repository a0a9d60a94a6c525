"""Lambda-returns under semi-Markov discounting, where steps differ in duration."""

import numpy as np

from ambulance_env.scenario.values import Array


def lambda_returns(
    *,
    rewards: Array,
    values: Array,
    next_values: Array,
    durations: Array,
    not_done: Array,
    gamma: float,
    gae_lambda: float,
) -> Array:
    """Compute the TD(lambda) target of each step, which is its value plus its GAE advantage.

    Both gamma and lambda are raised to the power of a step's duration. One discount for each step
    would make a move-up, which takes no time, as costly to the future as a quiet hour.

    Args:
        rewards: The reward of each step. All the arrays broadcast to [steps, envs, ...].
        values: The estimate that each step's target is for.
        next_values: The estimate that each step bootstraps from, as of the step's end.
        durations: How long each step took, in the unit of time that gamma is for.
        not_done: 0 where a step ended its episode, and otherwise 1.
        gamma: The discount for one unit of duration.
        gae_lambda: How much of the later TD errors is kept over one unit of duration.

    Returns:
        The targets. [steps, envs, ...]
    """
    discounts = not_done * gamma**durations
    td_errors = rewards + discounts * next_values - values
    trace_decays = discounts * gae_lambda**durations
    advantages = np.array(td_errors)
    for step in reversed(range(len(advantages) - 1)):
        advantages[step] += trace_decays[step] * advantages[step + 1]
    return values + advantages
