"""Algorithm 1 against value iteration, on a random network of the size that the paper timed."""

import time
from collections.abc import Callable
from statistics import median

import numpy as np

from agents.moveup import Solution, solve_next_call, value_iteration
from ambulance_env.single_vehicle.examples import random_network


def measure(nodes: int = 20_000, rounds: int = 15) -> dict[str, float]:
    """Time both ways of going from a network with its coverage to values and a policy.

    Both methods are compiled, and they take turns. The call rate and target are Example 2's.
    Value iteration is timed from zero, as is usual, and also from the values of standing still,
    which is where Algorithm 1 starts.

    Returns:
        Each method's median milliseconds, their ratios, and how far their values differ.
    """
    network = random_network(nodes, seed=0, calls_per_hour=6, target_minutes=2)
    methods: dict[str, Callable[[], Solution]] = {
        "label_setting": lambda: solve_next_call(network),
        "value_iteration": lambda: value_iteration(network),
        "warm_value_iteration": lambda: value_iteration(network, start=network.coverage),
    }
    values = np.array([method().values for method in methods.values()])  # This also compiles.
    times: dict[str, list[float]] = {name: [] for name in methods}
    for _ in range(rounds):
        for name, method in methods.items():
            start = time.perf_counter()  # The CPU clock ticks too slowly on some systems.
            method()
            times[name].append(1000 * (time.perf_counter() - start))
    taken = {name: median(each) for name, each in times.items()}
    return {f"{name}_ms": ms for name, ms in taken.items()} | {
        "label_setting_vs_value_iteration": taken["value_iteration"] / taken["label_setting"],
        "label_setting_vs_warm_start": taken["warm_value_iteration"] / taken["label_setting"],
        "largest_difference": float(np.ptp(values, axis=0).max()),
    }
