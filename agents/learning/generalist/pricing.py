"""Find the price of a move-up at which a policy keeps within a number of relocations a day."""

import math
from collections.abc import Callable

import numpy as np

from ambulance_env.evaluation.measures import measures
from ambulance_env.evaluation.policy import Policy
from ambulance_env.evaluation.simulation import run_replications
from ambulance_env.scenario.model import Scenario

_PILOT_WARM_UP = 0.125  # days; these policies are slow, and a whole day would double a pilot run
_PILOT_CALLS, _PILOT_REPLICATIONS = 6000, (4, 256)
# Shares of the limit. They leave room for a pilot run's error, which is a few per cent.
_LEAST, _AIM, _MOST = 0.91, 0.94, 0.97
_MOST_PILOTS = 8


def relocations_in_pilot(scenario: Scenario, policy: Policy) -> float:
    """Return a policy's mean relocations a day, on a few thousand validation calls."""
    short = scenario.replace(calls=None).in_short_replications(1, _PILOT_WARM_UP)
    count = int(np.clip(_PILOT_CALLS / max(short.calls_per_replication, 1), *_PILOT_REPLICATIONS))
    runs = run_replications(short, policy, range(count), 0, "validation")
    return float(np.nanmean([measures(run)["relocations_per_day"] for run in runs]))


def price_within(
    limit: float, relocations_at: Callable[[float], float], price: float, step: float
) -> float:
    """Raise a price until the relocations that it gives are a little below a limit.

    Relocations fall about exponentially with their price, so this is the secant method on their
    logarithm. It keeps a bracket, and halves that where the secant would leave it.

    Args:
        limit: The most relocations a day, above 0.
        relocations_at: Returns the relocations a day at a price.
        price: The lowest price to consider.
        step: A rise in the price that is expected to divide the relocations by about e.

    Returns:
        The lowest of the prices tried that kept within the limit.
    """
    too_low, enough, last = price, math.inf, None
    for pilot in range(1, 64):
        share = relocations_at(price) / limit
        if share > _MOST:
            too_low = price
        elif share >= _LEAST or last is None:
            return price
        else:
            enough = price
        if pilot >= _MOST_PILOTS and enough < math.inf:
            break
        excess = math.log(max(share, 1e-3) / _AIM)
        if last is not None:
            rise, fall = price - last[0], last[1] - excess
            step = min(rise / fall, 8 * step) if rise * fall > 0 else 8 * step
        last, price = (price, excess), price + step * excess
        if not too_low < price < enough:
            price = (too_low + enough) / 2
    return enough
