"""Checking an advisor against the simulated run that it is told of."""

import numpy as np

from agents import simulate
from agents.advisor import Advisor, replay
from ambulance_env.engine.state import Purpose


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
    is_move = np.isin(run.trips["purpose"], (Purpose.RETURN, Purpose.RELOCATION))
    moves = run.trips[is_move & run.trips["completed"]]
    for trip in moves[run.start + moves["end"] < last]:
        key = trip["unit"], round(float(trip["start"]), 5), trip["purpose"] == Purpose.RELOCATION
        assert posted[key] == zones[trip["destination"]]

    refused = run.calls["rejected"] & (run.start + run.calls["closed"] < last)
    rejected = sorted(int(name) for advice in answers for name in advice.rejected)
    assert rejected == np.flatnonzero(refused).tolist()
    assert len(sent) > 0.3 * len(run.calls)
    return run, answers
