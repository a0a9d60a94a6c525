"""The advisor, told of a simulated run, decides as the policy did in that run."""

import numpy as np
import pytest

from agents import load_policy, simulate
from agents.advisor import Advisor, replay
from agents.simulation import make_engine
from ambulance_env.engine import live
from ambulance_env.engine.state import Kind, Purpose
from ambulance_env.scenario import load_scenario
from tests.agents.advisor.town import Fussy, town


def assert_same(scenario, policy):
    run = simulate(scenario, policy, trips=True, seed=3)[0]
    advisor = Advisor(scenario, policy)
    answers = list(replay(advisor, run))
    units, zones = scenario.unit_names, scenario.zones.labels
    last = run.start + run.calls["time"][-1]

    sent = sorted(
        (units.index(each.unit), int(each.request), each.due_at_scene)
        for advice in answers
        for each in advice.instructions
    )
    trips = run.trips[run.trips["purpose"] == Purpose.RESPONSE]
    went = {(t["unit"], t["call"]) for t in trips}
    assert {pair[:2] for pair in sent} <= went
    for trip in trips[trips["completed"] & (run.start + trips["end"] < last)]:
        due = [time for *pair, time in sent if pair == [trip["unit"], trip["call"]]]
        assert np.isclose(due, run.start + trip["end"], rtol=0, atol=1e-6).any()

    posted = {
        (units.index(each.unit), round(advice.time - run.start, 5), each.relocation): each.zone
        for advice in answers
        for each in advice.postings
    }
    moves = run.trips[(run.trips["purpose"] >= Purpose.RETURN) & run.trips["completed"]]
    for trip in moves[run.start + moves["end"] < last]:
        key = trip["unit"], round(float(trip["start"]), 5), trip["purpose"] == Purpose.RELOCATION
        assert posted[key] == zones[trip["destination"]]

    refused = run.calls["rejected"] & (run.start + run.calls["closed"] < last)
    rejected = sorted(int(name) for advice in answers for name in advice.rejected)
    assert rejected == np.flatnonzero(refused).tolist()
    assert len(sent) > 0.3 * len(run.calls)
    return run, answers


@pytest.mark.parametrize("policy", ["closest", "composite:aggregate=sen", "zhen+dmexclp"])
def test_rules_decide_as_in_the_simulator(policy):
    assert_same(town(), policy)


@pytest.mark.parametrize(
    "operations",
    [{}, {"dispatch_on_the_way": False, "after_job": "last_site"}, {"instant_relocation": True}],
)
def test_every_kind_of_decision_is_as_in_the_simulator(operations, monkeypatch):
    monkeypatch.setattr(live, "_FIRST_ROOM", 16)  # So that the calls are renumbered often.
    monkeypatch.setattr(live, "REMEMBERED", 5)
    run, answers = assert_same(town(**operations), Fussy())
    assert run.calls["held"].any()
    assert run.calls["rejected"].any()
    assert any(each.taken_from for advice in answers for each in advice.instructions)
    assert any(each.relocation for advice in answers for each in advice.postings)


def test_drives_that_take_no_time():
    assert_same(load_scenario("grid-centred", days=0.1), "preparedness:threshold=3")


@pytest.mark.parametrize(
    "text", ["preparedness:threshold=9", "composite+dmexclp", "zhen", "soonest-to-hospital"]
)
def test_a_rule_chooses_what_it_scores_highest(text):
    policy = load_policy(text)
    engine = make_engine(policy.prepare(town(days=0.5)), policy, 3)
    engine.reset()
    policy.reset(engine)
    beyond_closest = 0
    while not engine.done.all():
        actions, scores = policy.act(engine), policy.scores(engine)
        for index in np.flatnonzero(engine.kind == Kind.DISPATCH):
            if np.isnan(scores[index]).all():
                assert actions[index] == 0
            else:
                best = np.nanmax(scores[index])
                assert scores[index, actions[index]] == pytest.approx(best, rel=1e-4)
                beyond_closest += actions[index] > 0
        engine.step(actions)
    assert beyond_closest
