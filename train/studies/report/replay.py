"""Rebuild the start of the first replication from its records, for the page to play back."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ambulance_env.engine.state import Purpose, Status
from ambulance_env.evaluation.measures import Records, records
from ambulance_env.evaluation.policy import Policy
from ambulance_env.evaluation.simulation import make_engine, run_to_end
from ambulance_env.rendering import symbols
from ambulance_env.rendering.layout import Layout
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.service import MINUTES_PER_DAY, Shift
from ambulance_env.scenario.values import Array

_FEWEST_CALLS, _MOST_CALLS = 20, 600
_DRIVING = {Purpose.RESPONSE: Status.TO_SCENE, Purpose.TRANSPORT: Status.TO_HOSPITAL}
_ARRIVED = {Purpose.RESPONSE: Status.ON_SCENE, Purpose.TRANSPORT: Status.AT_HOSPITAL}


class Spell(NamedTuple):
    """A unit's status and journey, from the minute `start` until its next spell."""

    start: float
    status: int
    origin: int
    destination: int


class Replay(NamedTuple):
    """The calls of a short run, and what each unit did during it."""

    calls: Array
    spells: list[list[Spell]]
    """Each unit's spells, in order of time."""
    start: float
    """Minutes after Monday 00:00 at which the clock read 0."""
    scenario: Scenario


def record_replay(prepared: Scenario, policy: Policy, seed: int) -> Replay:
    """Simulate the warm-up and about a day's calls, in the scenario that the policy prepared."""
    horizon, per_day = prepared.horizon, prepared.demand.calls_per_day
    calls = int(np.clip(per_day, _FEWEST_CALLS, _MOST_CALLS))
    if horizon.days is None:
        horizon = horizon.replace(calls=min(calls, horizon.calls or calls))
    else:
        horizon = horizon.replace(days=min(calls / per_day, horizon.days))
    engine = make_engine(prepared.replace(horizon=horizon), policy, 1, trips=True)
    engine.reset(seed)
    run_to_end(engine, policy)
    run = records(engine, 0)
    spells = [
        unit_spells(run, unit, int(home), ambulance.shift)
        for unit, (home, ambulance) in enumerate(
            zip(prepared.home_zones, prepared.fleet, strict=True)
        )
    ]
    return Replay(run.counted.copy(), spells, run.start, prepared)


def unit_spells(run: Records, unit: int, home: int, shift: Shift | None) -> list[Spell]:
    """Work out what a unit did: trips say when it drove, and their calls what it did in between.

    Args:
        run: A replication's records, with its trips.
        unit: The unit's number.
        home: The zone in which it starts each shift.
        shift: Its shift, or None if it is always on duty.

    Returns:
        Its spells, in order of time.
    """
    spells: list[Spell] = []
    zone, since = home, 0.0
    last = max(run.trips["end"].max(initial=0), np.nanmax(run.calls["closed"], initial=0))

    def rest(until: float) -> None:
        spells.extend(_resting(since, until, zone, home, shift, run.start))

    trips = run.trips[run.trips["unit"] == unit]
    starts = [*trips["start"].tolist(), math.inf]
    for trip, start, following in zip(trips, starts, starts[1:], strict=False):
        purpose, origin = trip["purpose"], int(trip["origin"])
        call = run.calls[trip["call"]] if purpose in _DRIVING else None
        assigned = start
        if call is not None and purpose == Purpose.RESPONSE and call["dispatched"] < start:
            # A call records only its last dispatch. Other units show as free until they move.
            assigned = max(since, float(call["dispatched"])) if call["needed"] == 1 else start
        rest(assigned)
        status = _DRIVING.get(purpose, Status.MOVING)
        if purpose == Purpose.END_OF_SHIFT:
            status = Status.GOING_HOME
        if assigned < start:
            spells.append(Spell(assigned, status, origin, origin))
        zone, since = int(trip["destination"]), float(trip["end"])
        spells.append(Spell(start, status, origin, zone))
        if call is not None and trip["completed"]:
            spells.append(Spell(since, _ARRIVED[purpose], zone, zone))
            since = min(float(call["closed"]), following)
    rest(max(last, since) + 1)
    return spells


def _resting(
    since: float, until: float, zone: int, home: int, shift: Shift | None, start: float
) -> Iterator[Spell]:
    """Yield a jobless unit's spells between two times: free, or off duty and then at home."""
    if shift is None:
        if since < until:
            yield Spell(since, Status.IDLE, zone, zone)
        return
    into = (start + since - shift.start) % shift.every
    on_shift = into < shift.minutes
    change = since - into + (shift.minutes if on_shift else shift.every)
    while since < until:
        yield Spell(since, Status.IDLE if on_shift else Status.OFF_DUTY, zone, zone)
        on_shift, since = not on_shift, change
        change += shift.minutes if on_shift else shift.every - shift.minutes
        zone = home if on_shift else zone


def replay_data(scenario: Scenario, layout: Layout, replays: Sequence[Replay]) -> dict[str, Any]:
    """Return the map and every policy's replay, as the JSON that replay.js reads."""
    begin = scenario.horizon.warm_up_days * MINUTES_PER_DAY
    reached = [(one.calls["time"] + one.calls["response"]).max(initial=begin) for one in replays]
    scale = 10_000 / np.ptp(layout.views[0], axis=0).max()

    def whole(points: Array) -> list[Any]:
        return np.rint(points * scale).astype(int).tolist()

    def places(own: Scenario) -> dict[str, Any]:
        is_shared = own.zones == scenario.zones
        return {
            "points": None if is_shared else whole(points_on(layout, scenario, own)),
            "stations": [station.zone for station in own.stations],
            "hospitals": [hospital.zone for hospital in own.hospitals],
        }

    demand = scenario.demand.by_zone().sum(axis=0)
    return {
        "start": replays[0].start,
        "begin": begin,
        "end": math.ceil(max(reached) + 0.01),
        "points": whole(layout.points),
        "outlines": [whole(outline) for outline in layout.outlines],
        "views": [whole(view) for view in layout.views],
        "demand": (demand / demand.max()).round(2).tolist(),
        "symbols": {
            "units": [symbols.UNITS[status]._asdict() for status in Status],
            "waiting": symbols.WAITING._asdict(),
            "answered": symbols.ANSWERED._asdict(),
            "late": symbols.LATE._asdict(),
            "station": symbols.STATION._asdict(),
            "hospital": symbols.HOSPITAL._asdict(),
        },
        "free": [Status.IDLE, Status.MOVING],
        "policies": [_policy_data(replay, begin) | places(replay.scenario) for replay in replays],
    }


def points_on(layout: Layout, baseline: Scenario, scenario: Scenario) -> Array:
    """Return where a scenario's zones are in the layout of a baseline, [zones, 2]."""
    if scenario.zones == baseline.zones:
        return layout.points
    corner = baseline.zones.planar().min(axis=0)
    return baseline.zones.planar(scenario.zones.x, scenario.zones.y) - corner


def _policy_data(replay: Replay, begin: float) -> dict[str, Any]:
    """Return one policy's part of `replay_data`, from the minute `begin` on."""
    calls, units = replay.calls, []
    for spells in replay.spells:
        first = max(sum(spell.start <= begin for spell in spells) - 1, 0)
        units.append([(round(spell.start, 3), *spell[1:]) for spell in spells[first:]])
    # A rejected call leaves the map when it is closed.
    ends = np.where(calls["rejected"], calls["closed"], calls["time"] + calls["response"])
    ends = np.where(np.isnan(ends), calls["time"], ends)
    return {
        "units": units,
        "time": calls["time"].round(3).tolist(),
        "zone": calls["zone"].tolist(),
        "dispatched": np.fmin(calls["dispatched"], ends).round(3).tolist(),
        "ended": ends.round(3).tolist(),
        "response": calls["response"].round(3).tolist(),
        "onTime": calls["on_time"].astype(int).tolist(),
    }
