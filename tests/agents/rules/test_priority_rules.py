import numpy as np
import pytest

from agents import load_policy, simulate
from ambulance_env.engine.state import Status
from ambulance_env.errors import InputError
from ambulance_env.scenario import load_scenario
from tests.agents.towns import free_units, preparedness, town, watch


def pending(engine):
    count = engine.count[0]
    call = engine.calls(0)[engine.call[0]]
    return call, engine.candidates[0, :count], engine.minutes[0, :count]


def least_left(engine, units, without, **measure):
    rest = engine.units[0][[unit for unit in units if unit != without]]
    return preparedness(engine.scenario, rest["zone"], rest["pace"], **measure).min()


@pytest.mark.parametrize(
    ("policy", "thresholds"),
    [("andersson:threshold=0/8/14", (0, 8, 14)), ("andersson:threshold=10", (0, 10, 10))],
)
def test_andersson_sends_the_unit_least_missed_within_the_threshold(policy, thresholds):
    scenario = town(priorities=3, units=10, zones=20, stations=10)
    first, second, third = scenario.priorities
    priorities = [first.replace(reassign_from=("2", "3")), second, third]
    farther = set()
    for engine, action in watch(scenario.replace(priorities=priorities), policy):
        call, candidates, minutes = pending(engine)
        within = candidates[:7][minutes[:7] <= thresholds[call["priority"]]]
        if len(within) < 2:
            assert action == 0
            continue
        units = engine.units[0]
        driving = np.flatnonzero(units["status"] == Status.TO_SCENE)
        reassignable = driving[engine.calls(0)["priority"][units["call"][driving]] > 0]
        left = [least_left(engine, [*free_units(engine), *reassignable], u) for u in within]
        assert left[action] == pytest.approx(max(left), rel=1e-4)
        farther |= {int(call["priority"])} if action else set()
    assert farther == {1, 2}


def test_the_composite_takes_a_threshold_for_each_priority():
    farther = set()
    scenario = town(priorities=3, units=8, stations=8, horizon={"calls": 250})
    for engine, action in watch(scenario, "composite:threshold=0/6/20"):
        call, candidates, minutes = pending(engine)
        within = candidates[minutes <= (0, 6, 20)[call["priority"]]]
        if len(within) < 2:
            assert action == 0
            continue
        left = [least_left(engine, free_units(engine), u, depth=8, decay=1) for u in within]
        scores = left / (1 + minutes[: len(within)])
        assert scores[action] == pytest.approx(scores.max(), rel=1e-4)
        farther |= {int(call["priority"])} if action else set()
    assert farther == {1, 2}


def with_deadlines():
    scenario = town(priorities=3, units=8, horizon={"calls": 200})
    first, second, third = scenario.priorities
    demand = scenario.demand.replace(profile=[0.5, 1.5])
    priorities = [
        first.replace(deadline=0),
        second.replace(deadline=9, dispatch_delay=2, hospitals=["h1"]),
        third.replace(deadline=14),
    ]
    return scenario.replace(priorities=priorities, demand=demand)


@pytest.mark.parametrize("margin", [0, 2.5])
def test_zhen_follows_table_1(margin):
    scenario, farther = with_deadlines(), 0
    normal, homes = scenario.travel.typical(sirens=False), scenario.home_zones
    policy = load_policy(f"zhen:alpha=4,beta=2,radius=5,margin={margin}")
    for engine, action in watch(scenario, policy):
        call, candidates, minutes = pending(engine)
        in_time = engine.now[0] - call["time"] + minutes + margin <= call["deadline"]
        if not in_time.any():
            assert action == 0
            continue
        units, bases = engine.units[0], homes[candidates]
        hospital = scenario.hospitals[call["hospital"]].zone
        onward = normal[call["zone"], hospital] + normal[hospital, bases]
        c1 = minutes + onward * units["pace"][candidates]
        c2 = (units["zone"][units["status"] == Status.IDLE] == bases[:, None]).sum(axis=1)
        c3 = (scenario.travel.typical()[bases] <= 5) @ scenario.demand.rates[0].sum(axis=0)
        c3 *= (0.5, 1.5)[int(engine.now[0] // 60) % 2]
        costs = np.where(in_time, c1 - 4 * c2 + 2 * c3, np.nan)
        assert action == np.nanargmin(costs)
        np.testing.assert_allclose(policy.scores(engine)[0, : len(costs)], -costs, atol=1e-4)
        farther += action > 0
    assert farther > 10


def priorities_sent_a_farther_unit(scenario, policy):
    decisions = watch(scenario, policy)
    return {int(pending(engine)[0]["priority"]) for engine, action in decisions if action}


@pytest.mark.parametrize("policy", ["zhen", "soonest-to-hospital"])
def test_the_highest_priority_gets_the_closest_unit_unless_it_is_given_a_deadline(policy):
    scenario = town(priorities=2, units=8, horizon={"calls": 200})
    first, second = scenario.priorities
    assert priorities_sent_a_farther_unit(scenario, policy) == {1}
    given = scenario.replace(priorities=[first.replace(deadline=first.target), second])
    assert priorities_sent_a_farther_unit(given, policy) == {0, 1}
    calls = simulate(scenario)[0].calls
    columns = {name: calls[name] for name in ("time", "zone", "priority")}
    for deadline, expected in ((np.nan, {1}), (first.target, {0, 1})):
        recorded = scenario.replace(calls=columns | {"deadline": np.full(len(calls), deadline)})
        assert priorities_sent_a_farther_unit(recorded, policy) == expected


def test_a_lone_priority_is_not_the_highest():
    assert priorities_sent_a_farther_unit(town(units=8), "zhen") == {0}


def test_strategy_2_counts_each_crews_pace_to_hospital():
    scenario, farther = with_deadlines(), 0
    for engine, action in watch(scenario, "soonest-to-hospital"):
        call, candidates, minutes = pending(engine)
        onward = scenario.travel.typical(False)[call["zone"], (0, 11)[call["hospital"]]]
        whole = minutes + onward * engine.units[0]["pace"][candidates]
        assert action == (whole.argmin() if call["deadline"] else 0)
        farther += action > 0
    assert farther > 3


@pytest.mark.parametrize("policy", ["andersson", "zhen", "soonest-to-hospital"])
def test_no_rule_holds_or_rejects_a_call(policy):
    scenario = town(priorities=2)
    priorities = [priority.replace(hold=True, reject=True) for priority in scenario.priorities]
    calls = simulate(scenario.replace(priorities=priorities), policy)[0].calls
    assert not (calls["held"] | calls["rejected"]).any()


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ("andersson", "needs calls of more than one priority"),
        ("zhen", "grid-uniform has no hospitals"),
        ("soonest-to-hospital", "grid-uniform has no hospitals"),
        ("zhen:alpha=-1", "alpha must be 0 or more"),
        ("zhen:margin=-1", "margin must be 0 or more"),
        ("composite:threshold=0/10/20", "3 values, but there are 1 priorities"),
    ],
)
def test_what_a_rule_lacks_is_named(policy, message):
    with pytest.raises(InputError, match=message):
        simulate(load_scenario("grid-uniform"), policy)
