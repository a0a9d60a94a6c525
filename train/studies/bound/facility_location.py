"""Upper bounds on facility location: choose m stations, and serve each customer from its best.

Maximal covering and the p-median problem both have this form. Give each customer a price, and let
a station earn whatever it is worth to a customer above that price. No m stations can then be worth
more than the prices plus the m largest earnings. That holds for any prices, and the best ones give
the value of the linear relaxation (Lagrangian duality).
"""

import numpy as np

from ambulance_env.scenario.values import Array

_STEPS, _PATIENCE = 1000, 30
_CLOSE_ENOUGH = 1e-4  # of the worth of the best stations found


def upper_bound(worth: Array, prices: Array, count: int) -> float:
    """Return a value that no `count` stations exceed.

    Args:
        worth: [stations, customers] What serving each customer from each station is worth.
        prices: [customers] Any prices.
        count: How many stations may be chosen.

    Returns:
        The bound.
    """
    earnings = np.maximum(worth, prices).sum(axis=1) - prices.sum()
    return float(prices.sum() + np.sort(earnings)[-count:].sum())


def best_prices(worth: Array, count: int) -> Array:
    """Find prices that make `upper_bound` tight, by subgradient steps of Polyak's length.

    Args:
        worth: [stations, customers] What serving each customer from each station is worth.
        count: How many stations may be chosen.

    Returns:
        [customers] The best prices found.
    """
    prices = best = _greedy(worth, count)
    attained, lowest, length, stalled = prices.sum(), np.inf, 1.0, 0
    least, most = worth.min(axis=0), worth.max(axis=0)
    for _ in range(_STEPS):
        surplus = (worth - prices).clip(min=0)
        earnings = surplus.sum(axis=1)
        chosen = np.argsort(earnings)[-count:]
        bound = prices.sum() + earnings[chosen].sum()
        attained = max(attained, worth[chosen].max(axis=0).sum())
        if bound < lowest:
            best, lowest, stalled = prices, bound, 0
        elif (stalled := stalled + 1) == _PATIENCE:
            length, stalled = length / 2, 0
        # A customer that no chosen station wants is too dear, and one that several want too cheap.
        slope = 1 - np.count_nonzero(surplus[chosen], axis=0)
        slope[(slope > 0) & (prices <= least)] = 0
        direction = slope * (most - least)  # Customers differ greatly in size.
        if lowest - attained <= _CLOSE_ENOUGH * abs(attained) or not direction.any():
            break
        step = length * (bound - attained) / (slope @ direction)
        prices = (prices - step * direction).clip(least, most)
    return best


def _greedy(worth: Array, count: int) -> Array:
    """Return what each customer gets when stations are added one at a time, the best first."""
    served = worth.min(axis=0)
    for _ in range(count):
        served = np.maximum(served, worth[np.maximum(worth, served).sum(axis=1).argmax()])
    return served
