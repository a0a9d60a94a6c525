"""No policy can break a limit. The checks use the scenario's settings, and not the engine's."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings

from agents import load_policy, simulate
from ambulance_env.engine.batch import DECISIONS
from ambulance_env.engine.future import redraw_future
from ambulance_env.engine.state import Kind, Purpose, Status
from ambulance_env.evaluation.measures import measures, records
from ambulance_env.evaluation.simulation import make_engine
from ambulance_env.scenario import load_scenario
from tests.agents.advisor.town import limited_town
from tests.ambulance_env.engine.test_properties import random_limited_scenario, seeds, started
from tests.reference.examples import line


def shift_at(scenario, unit, time):
    """The number of a unit's shift, the minutes into it, and its length."""
    start, length, every = scenario.limits.shift_of(unit, scenario.fleet[unit])
    return *divmod(time + 1e-6 - start, every), length


def check_places(engine):
    scenario, units = engine.scenario, engine.units[0]
    waits = np.isin(units["status"], (Status.IDLE, Status.MOVING, Status.ON_BREAK))
    for site, station in enumerate(scenario.stations):
        there = waits & ~units["needs_site"] & (units["site"] == site)
        assert station.capacity is None or there.sum() <= station.capacity
    handing_over = (units["status"] == Status.AT_HOSPITAL) & np.isfinite(
        engine._own["due"][0, : len(units)]
    )
    for at, count in Counter(engine.calls(0)["hospital"][units["call"][handing_over]]).items():
        assert count <= (scenario.hospitals[at].bays or np.inf)
    for index in np.flatnonzero(units["status"] == Status.ON_BREAK):
        assert not scenario.stations or units["zone"][index] in [s.zone for s in scenario.stations]
        _, into, length = shift_at(scenario, index, engine.start[0] + engine.now[0])
        assert scenario.limits.breaks[0].earliest <= into < length
    if scenario.limits.drive_home:
        assert (units["zone"] == scenario.home_zones)[units["status"] == Status.OFF_DUTY].all()


def check_offers(engine):
    """Every pairing of a unit and a call that the mask allows is one that the limits allow."""
    scenario, limits = engine.scenario, engine.scenario.limits
    offered = engine.candidates[0][engine.legal[0] & (engine.candidates[0] >= 0)]
    for candidate in offered if engine.kind[0] in (Kind.DISPATCH, Kind.NEXT_CALL) else ():
        unit, call = engine.unit[0], candidate
        if engine.kind[0] == Kind.DISPATCH:
            unit, call = candidate, engine.call[0]
        name = scenario.priorities[engine.calls(0)["priority"][call]].name
        urgent = (scenario.priorities[0].name,)
        _, into, length = shift_at(scenario, unit, engine.start[0] + engine.now[0])
        status = engine.units["status"][0, unit]
        assert into < length
        assert status in (Status.IDLE, Status.MOVING, Status.TO_SCENE, Status.ON_BREAK)
        for applies, names in (
            (status == Status.ON_BREAK, limits.break_priorities),
            (into >= length - limits.end_of_shift_minutes, limits.end_of_shift_priorities),
        ):
            assert not applies or name in (urgent if names is None else names)


def check_relocations(scenario, run):
    limits, moves = scenario.limits, run.trips[run.trips["purpose"] == Purpose.RELOCATION]
    assert (moves["end"] - moves["start"] <= (limits.max_relocation_minutes or np.inf) + 1e-4).all()
    by_shift = {}
    for move in moves:
        number, *_ = shift_at(scenario, move["unit"], run.start + move["start"])
        by_shift.setdefault((move["unit"], number), []).append(move["start"])
    for starts in by_shift.values():
        assert limits.max_relocations is None or len(starts) <= limits.max_relocations
        assert (np.diff(starts) >= limits.minutes_between_relocations - 1e-4).all()


@settings(max_examples=120)
@given(seeds)
def test_random_actions_legal_or_not_break_no_limit(seed):
    scenario, random = random_limited_scenario(seed), np.random.default_rng(seed)
    engine = started(scenario, {"decisions": DECISIONS, "record_trips": True}, [0])
    while not engine.done[0]:
        check_places(engine)
        check_offers(engine)
        if scenario.calls is None and random.random() < 0.05:
            redraw_future(engine.sims, 1)
        engine.step([random.integers(engine.count[0])])
    check_relocations(scenario, records(engine, 0))


@pytest.mark.parametrize(
    "text",
    [
        "andersson+dynaroc",
        "compliance",
        "mexclp+dmexclp",
        "myopic",
        "ddsm",
        "priority-list",
        "station-values",
    ],
)
def test_a_built_in_policy_chooses_within_the_limits(text):
    """Nor does it pick a unit to relocate, and then find that it has nowhere to send it."""
    policy = load_policy(text)
    scenario = policy.prepare(limited_town())
    engine = make_engine(scenario, policy, 1, trips=True)
    engine.reset()
    policy.reset(engine)
    while not engine.done[0]:
        check_places(engine)
        actions = policy.act(engine)
        assert engine.legal[0, actions[0]]
        assert actions[0] or (engine.kind[0], engine.turn[0]) != (Kind.POST, Kind.MOVE_UP)
        engine.step(actions)
    check_relocations(scenario, run := records(engine, 0))
    assert run.units["relocations"].any() == ("move_up" in policy.decisions)


@pytest.mark.parametrize("policy", ["dmexclp:busy=0.3", "compliance:busy=0.3"])
@pytest.mark.parametrize(("time", "goal"), [(100, 10), (160, 0)])
def test_a_crew_is_kept_near_home_late_in_its_shift(policy, time, goal):
    """All the demand is 10 minutes from home. The job ends with 85 minutes left, or with 25."""
    scenario = line(
        {"time": [time, 340], "zone": [5, 5]},
        fleet=[{"station": "Home", "shift": {"start": 0, "minutes": 200, "every": 300}}],
        stations=[{"name": "Home", "zone": 0}, {"name": "Away", "zone": 10}],
        demand=np.arange(11) == 10,
        limits={"drive_home": True},
    )
    [run] = simulate(scenario, policy, trips=True)
    assert run.trips[run.trips["purpose"] == Purpose.RETURN]["destination"][0] == goal


def one_crew(calls, **limits):
    """A crew at zone 0 from minute 0 to 200, and its calls as (time, zone, priority)."""
    time, zone, priority = zip(*calls, strict=True)
    return simulate(
        line(
            {"time": time, "zone": zone, "priority": priority},
            fleet=[{"station": "S", "shift": {"start": 0, "minutes": 200, "every": 300}}],
            priorities=({}, {}),
            stations=[{"name": "S", "zone": 0}],
            horizon={"days": 0.25},
            limits=limits,
        )
    )[0]


def test_a_break_is_interrupted_only_by_the_most_urgent_and_then_resumed():
    """It rests from 50 to 60, is out until 74, and has the other 20 minutes until 94."""
    run = one_crew([(55, 3, 1), (60, 2, 0)], breaks=[{"minutes": 30, "earliest": 50, "latest": 55}])
    assert run.calls["dispatched"].tolist() == [94, 60]
    assert run.units["breaks_missed"] == 0


def test_a_break_that_cannot_begin_in_its_window_is_missed():
    run = one_crew([(45, 4, 1), (52, 4, 1)], breaks=[{"minutes": 30, "earliest": 50, "latest": 55}])
    assert run.calls["dispatched"].tolist() == [45, 59]
    assert measures(run)["breaks_missed_per_day"] == 4


def test_the_last_job_and_the_drive_home_are_overtime():
    """The urgent call ends at 195 + 6 + 10, and home is 6 minutes away. The other call waits."""
    run = one_crew([(185, 1, 1), (195, 6, 0)], end_of_shift_minutes=20, drive_home=True)
    assert run.calls["dispatched"].tolist() == [300, 195]
    assert measures(run)["overtime_hours_per_day"] == pytest.approx(4 * 17 / 60)


def test_the_county_with_limits_has_them_all_and_the_countys_calls():
    plain, limited = (load_scenario(name, days=2) for name in ("county", "county-limits"))
    assert limited.fleet == plain.fleet
    without, run = (
        simulate(scenario, "compliance", trips=True)[0] for scenario in (plain, limited)
    )
    assert run.calls[["time", "zone"]].tolist() == without.calls[["time", "zone"]].tolist()
    check_relocations(limited, run)
    before, after = measures(without), measures(run)
    assert 0 < after["relocations_per_day"] < before["relocations_per_day"]
    assert after["overtime_hours_per_day"] > before["overtime_hours_per_day"] == 0
    assert after["hospital_hours_lost_per_day"] > before["hospital_hours_lost_per_day"]
