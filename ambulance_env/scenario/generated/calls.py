"""A generated city's priorities, and the daily rhythm of its calls and its traffic."""

import numpy as np

from ambulance_env.scenario.demand import Demand, Priority
from ambulance_env.scenario.durations import Duration
from ambulance_env.scenario.generated.traits import CityTraits, stream
from ambulance_env.scenario.regions import lognormal
from ambulance_env.scenario.values import Array

_HOURS = np.arange(24)
_AT_WORK = (0,) * 8 + (1,) * 10 + (0,) * 6
# The share of the rush hours' delay in each hour. Empty roads at night are quicker than usual.
_CONGESTION = (-0.4,) * 6 + (0, 1, 1) + (0.2,) * 7 + (0.7, 1, 0.7) + (0,) * 3 + (-0.4,) * 2
_LONGEST_STEPPED_TARGET = 120.0


def traffic(traits: CityTraits) -> tuple[float, ...]:
    """Return the factor on driving times in each hour of the day, or one for the whole day."""
    factors = 1 + traits.rush_hour * np.array(_CONGESTION)
    return tuple((factors / factors.mean()).round(3)) if traits.rush_hour else (1.0,)


def daily_profile(traits: CityTraits) -> Array:
    """Return the call rate in each hour over the day's mean, [24]. It is lowest before dawn."""
    random = stream(traits.seed, "profile")
    angle = 2 * np.pi * (_HOURS - random.uniform(2.5, 5)) / 24
    wave = -np.cos(angle) - max(0, random.uniform(-0.1, 0.35)) * np.cos(2 * angle)
    return 1 + traits.daily_swing * wave / -wave.min()


def draw_demand(traits: CityTraits, shares: Array) -> Demand:
    """Return a steady call an hour, split among the priorities and by `shares` among the zones."""
    weights = stream(traits.seed, "shares").uniform(0.15, 1, traits.priorities)
    weights[0] *= 1.5
    rates = shares[:, None] * (weights / weights.sum()).round(3)[:, None]
    return Demand(rates=rates, patterns=np.array(_AT_WORK if len(shares) > 1 else (0,)))


def draw_priorities(traits: CityTraits, first_share: float) -> tuple[Priority, ...]:
    """Return the priorities, with targets that are multiples of the first's, which is 1.

    Args:
        traits: The city's traits.
        first_share: The first priority's share of the calls.

    Returns:
        The priorities, for `with_targets` to complete.
    """
    random = stream(traits.seed, "jobs")
    scene_variation, handover_variation = random.uniform(0.4, 1, 2).round(2)
    priority = Priority(
        name="1",
        target=1,
        dispatch_delay=_duration(traits.dispatch_delay, traits.delay_variation),
        turn_out=_duration(traits.turn_out, traits.delay_variation),
        on_scene=_duration(traits.on_scene, scene_variation),
        transport=traits.transport,
        handover=_duration(traits.handover, handover_variation),
    )
    priorities = [priority]
    for number in range(2, traits.priorities + 1):
        is_level, is_quiet = random.rand(2) < (0.3 * (number < traits.priorities), 0.6)
        priority = priority.replace(name=str(number))
        if traits.target_step > 1 and not is_level:
            delay = priority.dispatch_delay.expected * random.uniform(1, traits.target_step)
            priority = priority.replace(
                target=priority.target * traits.target_step,
                sirens=priority.sirens and not is_quiet,
                dispatch_delay=_duration(delay, traits.delay_variation),
            )
        priorities.append(priority)
    # Advanced units have far more than their share of time for the calls that need them.
    advanced = min(0.5, 0.3 * (1 - traits.basic_units) / first_share) if traits.basic_units else 0
    priorities[0] = priorities[0].replace(
        reassign_from=[other.name for other in priorities[1:] if traits.reassignment],
        units=(1 - traits.second_unit, traits.second_unit) if traits.second_unit else (1,),
        advanced=round(advanced, 2),
    )
    return tuple(priorities)


def with_targets(priorities: tuple[Priority, ...], first_target: float) -> list[Priority]:
    """Turn the targets of `draw_priorities` into minutes, given the first priority's."""
    longest = max(first_target, _LONGEST_STEPPED_TARGET)
    return [
        priority.replace(target=min(round(2 * priority.target * first_target) / 2, longest))
        for priority in priorities
    ]


def _duration(mean: float, variation: float) -> Duration:
    """Return a lognormal duration, or a constant one if its mean or its variation is 0."""
    mean = round(mean, 2)
    return lognormal(mean, variation) if mean and variation else Duration(mean=mean)
