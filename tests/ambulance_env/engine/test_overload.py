"""A queue without end: the backlog changes no result, and bounds the work of an event."""

import numpy as np
import pytest

from ambulance_env import Engine, load_scenario
from ambulance_env.engine.objective import survival_chance
from tests.ambulance_env.engine.test_against_simpy import assert_same
from tests.reference.examples import town

SETTINGS = ("types", "several units", "shifts", "reassignment", "escalation")


def swamped(queue, count=500):
    scenario = town(SETTINGS, count, queue=queue)
    calls = scenario.calls
    return scenario.replace(calls=calls.replace(time=calls.time / 3, zone=calls.zone % 4 + 1))


@pytest.mark.parametrize("queue", ["priority", "nearest", "oldest"])
def test_the_calls_are_served_as_in_the_plain_model(queue):
    assert assert_same(swamped(queue)).calls["response"].max() > 1000


@pytest.mark.parametrize("objective", ["response_time", "on_time", "survival"])
def test_every_step_lists_and_charges_the_whole_queue(objective):
    engine = Engine(
        swamped("oldest"), decisions="next_call", nearest=3, objective=objective, delay_cost=0.01
    )
    engine.reset()
    for _ in range(200):  # A reset must forget a backlog that is under way.
        engine.step([0])
    engine.reset()
    earned, largest, random = 0.0, 0, np.random.default_rng(0)
    while not engine.done[0]:
        calls, waiting, now = engine.calls(0), engine.waiting(0), engine.now[0]
        assert waiting.tolist() == np.flatnonzero(calls["assigned"] < calls["needed"]).tolist()
        able = ~calls["advanced"] | engine.units["advanced"][0, engine.unit[0]]
        untouched = np.flatnonzero(able & (calls["assigned"] == 0) & (calls["ready"] < now))
        listed = engine.candidates[0, : engine.count[0]]
        assert set(untouched[untouched <= listed.max()]) <= set(listed)
        assert len(listed) >= min(3, len(untouched))
        if earned and objective == "response_time":
            charged = np.where(calls["assigned"] == 0, 1.01 * (now - calls["time"]), calls["cost"])
            assert earned == pytest.approx(-charged.sum())
        engine.step([random.integers(len(listed))])
        earned += engine.reward[0]
        largest = max(largest, engine._state["backlog_count"][0])
    calls = engine.calls(0)
    worth = {
        "response_time": -calls["response"],
        "on_time": calls["on_time"],
        "survival": survival_chance(calls["response"]),
    }[objective]
    assert earned == pytest.approx((worth - 0.01 * calls["response"]).sum())
    assert largest > 100


@pytest.mark.parametrize(("name", "days", "busier"), [("county", 60, 1), ("grid-uniform", 6, 5)])
def test_the_part_of_the_queue_that_events_scan_stays_short(name, days, busier):
    scenario = load_scenario(name, ambulances=2, days=days)
    scenario = scenario.with_calls_per_day(scenario.demand.calls_per_day * busier)
    engine = Engine(scenario, decisions="next_call", nearest=2)
    engine.reset()
    scanned = 0
    while engine.now[0] < days * 1440:
        engine.step([0])
        scanned = max(scanned, engine._state["waiting_count"][0])
    assert len(engine.waiting(0)) > 3000
    # The calls of the last three hours stay, and two of each line. A sweep waits for half as many.
    recent = 3 * scenario.demand.by_period().sum(axis=1).max()
    lines = len(scenario.zones if scenario.operations.queue == "nearest" else scenario.priorities)
    assert scanned < 1.5 * (recent + 5 * recent**0.5 + 2 * lines) + 64 < len(engine.waiting(0)) / 10
