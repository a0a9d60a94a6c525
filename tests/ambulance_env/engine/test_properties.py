"""What must hold in any scenario, whatever a policy does."""

import copy
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ambulance_env.engine.batch import DECISIONS, Engine
from ambulance_env.engine.state import Purpose
from ambulance_env.evaluation.measures import OBJECTIVE_MEASURES, call_measures, records
from ambulance_env.scenario import Scenario
from ambulance_env.scenario.capacity import home_stations

EXAMPLES = settings(max_examples=60)


def random_scenario(seed):
    """Every setting is in play. Whole numbers and zeros make many events fall at one instant."""
    random = np.random.default_rng(seed)

    def pick(*options):
        return options[random.integers(len(options))]

    def duration(mean):
        return pick(0, mean, mean, {"distribution": "exponential", "mean": mean})

    zones, levels, units = pick(1, 3, 16, 17), pick(1, 2, 3), pick(1, 2, 3, 6)
    stations = [{"name": f"S{n}", "zone": random.integers(zones)} for n in range(pick(0, 1, 3))]
    shift = {"start": 30, "minutes": 40, "every": 60}
    fleet = [
        pick({"zone": random.integers(zones)}, *({"station": s["name"]} for s in stations))
        | {"advanced": index == 0 or pick(True, False), "pace": pick(1, 1, 0.7)}
        | {"shift": pick(None, None, shift, shift | {"start": 0, "minutes": 5, "every": 9})}
        for index in range(units)
    ]
    advanced = sum(unit["advanced"] for unit in fleet)
    priorities = [
        {
            "name": level,
            "target": pick(0, 4, 10),
            "weight": pick(1, 3, 0),
            "sirens": pick(True, False),
            "dispatch_delay": duration(1),
            "turn_out": duration(2),
            "on_scene": duration(8),
            "handover": duration(4),
            "transport": pick(0, 0.5, 1),
            "hospitals": pick((), ("H1",)),
            "advanced": pick(0, 0.4),
            "units": pick((1,), (0.6, 0.4)) if advanced > 1 else (1,),
            "reassign_from": pick((), *[tuple(range(level + 1, levels))] * 2),
            "escalate_after": pick(None, 3),
            "hold": pick(True, False),
            "reject": pick(True, False, False),
            "max_wait": pick(None, None, 0, 6),
        }
        for level in range(levels)
    ]
    minutes = random.integers(0, 7, (2, pick(1, 2), zones, zones)) * pick(0, 1, 1, 1.37)
    rates = random.random((2, levels, zones))
    count = pick(1, 40)
    recorded = {
        "time": np.sort(random.integers(0, 200, count)),
        "zone": random.integers(zones, size=count),
        "priority": random.integers(levels, size=count),
        "on_scene": random.choice([np.nan, 0, 5], count),
    }
    return Scenario(
        zones={"x": np.arange(zones), "y": np.zeros(zones)},
        travel={
            "sirens": minutes[0],
            "normal": pick(None, minutes[1]),
            "factors": pick((1,), (1, 2, 1)),
            "period_minutes": 20,
            "noise": pick(0, 0, 0.5),
        },
        demand={
            "rates": rates / rates[0].sum() * pick(5, 20),
            "profile": pick((1,), (2, 0, 1, 1)),
            "patterns": pick((0,), (0, 1)),
            "period_minutes": 25,
            "arrival_step": pick(0, 1, 10),
        },
        calls=pick(None, None, recorded),
        priorities=priorities,
        stations=stations,
        hospitals=[{"name": f"H{n}", "zone": random.integers(zones)} for n in range(2)],
        fleet=fleet,
        operations={
            "after_job": pick("home", "stay", "last_site"),
            "queue": pick("priority", "nearest", "oldest"),
            "dispatch_on_the_way": pick(True, True, False),
            "sites": pick("stations", "zones"),
            "instant_relocation": pick(True, False),
            "move_up_after_dispatch": pick(True, False),
            "move_up_interval": pick(None, 15),
            "hold_minutes": pick(1, 5),
            "max_hold": pick(0, 8, 60),
        },
        horizon=pick({"days": 0.125}, {"calls": 30})
        | {"warm_up_days": pick(0, 1 / 48), "start": pick(0, 45), "random_start": pick(0, 0, 99)},
    )


def random_limited_scenario(seed):
    """The same with limits that are tight, on shifts that are short."""
    scenario, random = random_scenario(seed), np.random.default_rng([seed, 1])

    def pick(*options):
        return options[random.integers(len(options))]

    homes = home_stations(scenario.stations, scenario.fleet)
    names = [priority.name for priority in scenario.priorities]
    rests = [
        {"minutes": pick(1, 6), "earliest": pick(0, 4), "latest": pick(4, 12)},
        {"minutes": 8, "earliest": 20, "latest": pick(20, 45), "spread": 1},
    ]
    always_on = scenario.fleet[0].replace(shift=None)
    return scenario.replace(
        fleet=[always_on, *scenario.fleet[1:]],
        stations=[
            station.replace(capacity=pick(None, *[homes.count(at) + more for more in (0, 0, 1)]))
            for at, station in enumerate(scenario.stations)
        ],
        hospitals=[
            h.replace(bays=pick(None, 1, 1, 2), handover_by_hour=pick((), (0, 1, 3) * 8))
            for h in scenario.hospitals
        ],
        limits={
            "breaks": rests[: pick(0, 1, 2, 2)],
            "break_priorities": pick(None, (), names[:2]),
            "end_of_shift_minutes": pick(0, 3),
            "end_of_shift_priorities": pick(None, ()),
            "drive_home": pick(True, False),
            "max_relocations": pick(None, 0, 1, 2),
            "max_relocation_minutes": pick(None, 3),
            "minutes_between_relocations": pick(0, 10),
            "crew_minutes": 50,
            "crew_starts": pick((0,), (7, 30)),
        },
    )


seeds = st.integers(0, 2**32)
scenarios = seeds.map(random_scenario) | seeds.map(random_limited_scenario)
options = st.fixed_dictionaries(
    {
        "decisions": st.just(DECISIONS) | st.sets(st.sampled_from(DECISIONS)),
        "nearest": st.sampled_from([None, 1, 2]),
        "stations_only": st.booleans(),
        "decide_in_warm_up": st.booleans(),
        "record_trips": st.just(True),
    }
)


def started(scenario, options, replications=(0, 1, 2), **more):
    engine = Engine(scenario, len(replications), **options, **more)
    engine.reset(7, replications)
    return engine


def play(engine, steps=range(20_000), finish=True):
    """Random legal actions, which depend only on the replication and the step. Returns rewards."""
    rewards = np.zeros(engine.size)
    for step in steps:
        before = engine.now.copy()
        assert (engine.count >= 1).all()
        assert (engine.count <= engine.width).all()
        draws = np.array([hash((int(number), step)) >> 8 for number in engine.replication])
        nth = draws % engine.legal.sum(axis=1)
        engine.step((engine.legal.cumsum(axis=1) > nth[:, None]).argmax(axis=1))
        assert not engine.masked.any()
        assert (engine.elapsed >= 0).all()
        assert (engine.elapsed == engine.now - before).all()
        rewards += engine.reward
        if engine.done.all():
            return rewards
    assert not finish, "the replications did not end"
    return rewards


def history(engine, index):
    """As text, in which NaN equals itself."""
    run = records(engine, index)
    return [repr(array.tolist()) for array in (run.calls, run.trips, run.units)]


@EXAMPLES
@given(scenarios, options)
def test_no_call_is_lost(scenario, options):
    play(engine := started(scenario, options))
    for index in range(engine.size):
        calls, trips = engine.calls(index), engine.trips(index)
        assert not len(engine.waiting(index))
        assert (calls["response"] >= 0).all()
        assert (calls["closed"] >= calls["ready"]).all()
        horizon = scenario.horizon
        if scenario.calls is not None:
            times, warm_up = scenario.calls.time, 1440 * horizon.warm_up_days
            due = times[(times >= warm_up) & (times < warm_up + 1440 * (horizon.days or np.inf))]
            assert calls["time"][calls["counted"]].tolist() == due[: horizon.calls].tolist()
        elif horizon.calls:
            assert calls["counted"].sum() == horizon.calls
        arrivals = trips[trips["completed"] & (trips["purpose"] == Purpose.RESPONSE)]
        crews = np.bincount(arrivals["call"], minlength=len(calls))
        assert (crews == np.where(calls["rejected"], 0, calls["needed"])).all()

        served = calls[arrivals["call"]]
        assert (arrivals["destination"] == served["zone"]).all()
        assert (arrivals["start"] >= served["ready"]).all()
        assert engine.units["advanced"][index, arrivals["unit"]][served["advanced"]].all()
        first = np.full(len(calls), np.inf)
        np.minimum.at(first, arrivals["call"], arrivals["end"] - served["time"])
        assert (first == calls["response"])[~calls["rejected"]].all()


@EXAMPLES
@given(scenarios, options)
def test_no_unit_is_in_two_places(scenario, options):
    play(engine := started(scenario, options))
    for index in range(engine.size):
        run = records(engine, index)
        assert (run.trips["start"] <= run.trips["end"]).all()
        assert (run.units["busy_minutes"] <= run.units["duty_minutes"] + 1e-9).all()
        assert (run.units["duty_minutes"] <= run.days * 1440 + 1e-9).all()
        for unit, home in enumerate(scenario.home_zones):
            trips = run.trips[run.trips["unit"] == unit]
            assert (trips["end"][:-1] <= trips["start"][1:]).all()
            joined = trips["origin"] == np.r_[home, trips["destination"]][:-1]
            new_shift = (trips["origin"] == home) & bool(scenario.fleet[unit].shift)
            assert (joined | new_shift).all()


@pytest.mark.parametrize("objective", OBJECTIVE_MEASURES)
@given(
    scenarios,
    options,
    st.sampled_from([0, 0.3]),
    st.sampled_from([0, 0.01]),
    st.sampled_from([1, 2.5]),
)
def test_rewards_sum_to_the_measure(
    objective, scenario, options, relocation_cost, delay_cost, urgent
):
    costs = {"relocation_cost": relocation_cost, "delay_cost": delay_cost, "urgent_weight": urgent}
    engine = started(scenario, options, objective=objective, **costs)
    for index, reward in enumerate(play(engine)):
        run = records(engine, index)
        expected = -relocation_cost * run.units["relocations"].sum()
        for level, priority in enumerate(scenario.priorities):
            if len(calls := run.counted[run.counted["priority"] == level]):
                means = call_measures(calls)
                mean = means[OBJECTIVE_MEASURES[objective]]
                mean = -mean if objective == "response_time" else mean
                mean -= delay_cost * means["mean_response"]
                expected += priority.weight * (1 if level else urgent) * len(calls) * mean
        assert reward == pytest.approx(expected, abs=1e-6)


@given(scenarios, options)
def test_neither_the_batch_nor_an_earlier_run_matters(scenario, options):
    play(batch := started(scenario, options))
    alone = started(scenario, options, [9])
    for index in range(batch.size):
        play(alone, range(5 * index + 5), finish=False)
        alone.reset(7, [index])
        assert history(alone, 0) == history(started(scenario, options, [index]), 0)
        play(alone)
        assert history(alone, 0) == history(batch, index)
        alone.reset(7, [9])


@given(scenarios, options)
def test_every_policy_meets_the_same_calls(scenario, options):
    play(random := started(scenario, options))
    default = started(scenario, {"decisions": ()})
    fields = ["time", "ready", "zone", "priority", "needed", "advanced", "hospital", "counted"]
    for index in range(random.size):
        one, other = random.calls(index), default.calls(index)
        assert one[fields].tolist() == other[fields].tolist()
        served = ~one["rejected"] & ~other["rejected"]
        assert (one["transported"] == other["transported"])[served].all()


@given(scenarios, options)
def test_action_0_is_what_happens_unasked(scenario, options):
    asked, unasked = started(scenario, options), started(scenario, {"decisions": ()})
    while not asked.done.all():
        asked.step(np.zeros(asked.size, int))
    for index in range(asked.size):
        assert asked.calls(index)["response"].tolist() == unasked.calls(index)["response"].tolist()


def through_pickle(engine):
    return pickle.loads(pickle.dumps(engine))


@pytest.mark.parametrize("clone", [copy.deepcopy, through_pickle])
@given(scenarios, options)
def test_a_copy_carries_on_alone(clone, scenario, options):
    play(engine := started(scenario, options), range(12), finish=False)
    twin = clone(engine)
    rewards = play(engine)
    expected = [history(engine, index) for index in range(engine.size)]
    engine.reset(8)
    del engine
    assert (play(twin) == rewards).all()
    assert [history(twin, index) for index in range(twin.size)] == expected
