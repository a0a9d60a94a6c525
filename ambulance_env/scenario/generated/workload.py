"""Queueing estimates of how a city runs under `closest`, which spare the generator a simulation."""

from typing import NamedTuple

import numpy as np
from numpy.random import RandomState

from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.service import is_on_duty
from ambulance_env.scenario.values import Array

_SAMPLES = 4000
_ROUNDS = 12


class Responses(NamedTuple):
    """A sample of calls, and how the fleet answers them.

    Attributes:
        drives: [calls] The expected minutes of driving with sirens.
        queued: [calls] Whether the call found every unit busy.
    """

    drives: Array
    queued: Array


def on_duty(city: Scenario) -> Array:
    """Return whether each unit is on duty in each hour of the day, [units, 24]."""
    minutes = 60 * np.arange(24) + 30
    return np.array([is_on_duty(unit.shift, minutes) for unit in city.fleet])


def sample_responses(city: Scenario, utilisation: float, random: RandomState) -> Responses:
    """Sample calls, each answered by the closest free unit, in an approximate hypercube model.

    Units are busy independently, each with a chance of its own. The share of calls that queue is
    Erlang's, hour by hour, and their units come from another call's zone.

    Args:
        city: The city, with a daily profile whose mean is 1. Its call rate does not matter.
        utilisation: The share of their time on duty for which units are busy.
        random: Picks the calls.

    Returns:
        The sample.
    """
    shares, minutes = _zone_shares(city), city.travel.typical().astype(float)
    duty, profile = on_duty(city), city.demand.profile[:, 0]
    units = duty.sum(axis=0)
    loads = utilisation * units.mean() * profile
    waiting = np.average(list(map(_erlang_c, units, loads)), weights=profile)
    busy = np.average(loads / units, weights=profile)

    from_homes = minutes[city.home_zones]
    order = from_homes.argsort(axis=0, kind="stable")
    chances = _dispatch_chances(order, shares, duty @ profile / profile.sum(), busy)
    zone, other = random.choice(len(shares), (2, _SAMPLES), p=shares)
    rank = (chances.cumsum(axis=0)[:-1, zone] < random.rand(_SAMPLES)).sum(axis=0)
    drives = from_homes[order[rank, zone], zone]
    queued = random.rand(_SAMPLES) < waiting
    return Responses(np.where(queued, minutes[other, zone], drives), queued)


def _dispatch_chances(order: Array, shares: Array, present: Array, busy: float) -> Array:
    """Return the chance that each zone's call goes to its closest unit, its second, and so on.

    Args:
        order: The units by their distance from each zone, [ranks, zones].
        shares: Each zone's share of the calls, [zones].
        present: The share of the calls for which each unit is on duty, [units].
        busy: The mean chance that a unit on duty is busy.

    Returns:
        Chances that sum to 1 for each zone, [ranks, zones].
    """
    each_busy = np.full(len(order), busy)
    for _ in range(_ROUNDS):
        free = (present * (1 - each_busy))[order]
        chances = free * np.cumprod(np.vstack([np.ones_like(shares), 1 - free[:-1]]), axis=0)
        chances /= chances.sum(axis=0)
        work = np.bincount(order.ravel(), (chances * shares).ravel()) * busy * present.sum()
        odds = work / (present * (1 - each_busy))
        each_busy = (each_busy + odds / (1 + odds)) / 2
    return chances


def _erlang_c(units: int, load: float) -> float:
    """Return the chance that a call must wait, when `load` of so many units are busy on average."""
    blocked = 1.0
    for count in range(1, units + 1):
        blocked = load * blocked / (count + load * blocked)
    return blocked / (1 - min(load / units, 1) * (1 - blocked))


def _zone_shares(city: Scenario) -> Array:
    """Return each zone's share of all calls, [zones]."""
    rates = city.demand.by_zone().sum(axis=0)
    return rates / rates.sum()


def minutes_per_call(city: Scenario, responses: Responses) -> float:
    """Return the mean minutes for which one call keeps units busy."""
    travel, rates = city.travel, city.demand.by_zone().sum(axis=1)
    traffic = float(np.mean(city.demand.profile[:, 0] * travel.factors))
    hospitals = [hospital.zone for hospital in city.hospitals]
    to_hospital = traffic * _zone_shares(city) @ travel.typical(False)[:, hospitals].min(axis=1)
    minutes = [
        np.dot(priority.units, np.arange(1, len(priority.units) + 1))
        * (
            priority.turn_out.expected * (1 - responses.queued.mean())
            + traffic * responses.drives.mean() * (1 if priority.sirens else travel.normal_factor)
            + priority.on_scene.expected
            + priority.transport * (to_hospital + priority.handover.expected)
        )
        for priority in city.priorities
    ]
    return float(np.average(minutes, weights=rates))


def urgent_response_times(city: Scenario, responses: Responses, random: RandomState) -> Array:
    """Return the sample's response times in minutes if its calls have the first priority."""
    first, noise = city.priorities[0], city.travel.noise
    times = responses.drives * random.lognormal(-(noise**2) / 2, noise, _SAMPLES)
    for delay in (first.dispatch_delay, first.turn_out):
        variance = np.log1p(delay.variance / delay.expected**2) if delay.expected else 0.0
        times += delay.expected * random.lognormal(-variance / 2, variance**0.5, _SAMPLES)
    # A queued call waits for the next unit to come free, and for the urgent calls ahead of it.
    job, units = minutes_per_call(city, responses), on_duty(city).sum(axis=0).mean()
    urgent_load = city.demand.by_zone()[0].sum() / 60 * job
    wait = job / max(units - urgent_load, 0.1 * units)
    return times + responses.queued * random.exponential(wait, _SAMPLES)
