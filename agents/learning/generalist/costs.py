"""What a call costs on average, as a function of the drive to it."""

import numpy as np

from ambulance_env.engine.objective import survival_chance
from ambulance_env.engine.tables import blur
from ambulance_env.engine.terms import Terms
from ambulance_env.native.arrays import Floats
from ambulance_env.scenario.model import Scenario


def weighted_shares(scenario: Scenario, terms: Terms) -> Floats:
    """Return each priority's share of the calls, times its weight in the reward: [priorities]."""
    rates = scenario.demand.by_period().sum(axis=0)
    return rates / rates.sum() * terms.weights(scenario)


def mean_cost(scenario: Scenario, terms: Terms, drives: Floats) -> Floats:
    """Average a call's cost over its priority, its dispatch delay, its turn-out and travel noise.

    Args:
        scenario: The service.
        terms: The objective and its costs.
        drives: [n] Expected minutes of driving with sirens.

    Returns:
        [n] The mean cost of a call that is so far from its unit, less a constant.
    """
    travel, mean = scenario.travel, np.zeros(len(drives))
    slower = travel.typical(sirens=False).sum() / max(travel.typical(sirens=True).sum(), 1e-9)
    for priority, weight in zip(scenario.priorities, weighted_shares(scenario, terms), strict=True):
        delay = priority.dispatch_delay.expected + priority.turn_out.expected
        response = np.maximum(delay + drives * (1.0 if priority.sirens else slower), 0)
        width = blur(scenario, priority, priority.dispatch_delay.variance) + 1e-6
        lost = {
            "response_time": response,
            "on_time": np.clip(0.5 + (response - priority.target) / width, 0, 1),
            "survival": -survival_chance(response),
        }[terms.objective]
        mean += weight * (lost + terms.delay_cost * response)
    return mean
