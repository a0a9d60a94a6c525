"""The advisor keeps to a scenario's limits."""

import pytest

from agents.advisor import Advisor, StandDown
from ambulance_env.engine.state import Purpose
from tests.agents.advisor.following import assert_same
from tests.agents.advisor.town import Fussy, limited_town, request, status, street

LIMITS = {
    "breaks": [{"minutes": 30, "earliest": 100, "latest": 200, "spread": 0}],
    "drive_home": True,
    "crew_minutes": 400,
    "crew_starts": [0, 150],
}


def tick(time, **more):
    return {"type": "tick", "time": time, **more}


def sent(advice):
    return [instruction.unit for instruction in advice.instructions]


@pytest.mark.parametrize("operations", [{}, {"dispatch_on_the_way": False, "after_job": "stay"}])
def test_every_kind_of_decision_is_as_in_the_simulator(operations):
    scenario = limited_town(**operations)
    run, answers = assert_same(scenario, Fussy())
    stood_down = [each for advice in answers for each in advice.stand_downs]
    assert any(each.reason == "break" for each in stood_down)
    home = run.trips[run.trips["purpose"] == Purpose.END_OF_SHIFT]
    due = run.start + home["end"][home["end"] < run.calls["time"][-1]]
    advised = [each.until for each in stood_down if each.reason == "end_of_shift"]
    assert len(due) > 3
    assert sorted(advised)[: len(due)] == pytest.approx(due.tolist(), abs=1e-4)


def test_a_break_is_advised_kept_across_a_restart_and_resumed(tmp_path):
    scenario, database = street(limits=LIMITS), tmp_path / "history.sqlite"
    with Advisor(scenario, database=database) as advisor:
        assert advisor.advise(tick(0)).next_time == 100
        assert advisor.advise(tick(100)).stand_downs == (
            StandDown("W1", "break", "West", "a", 130),
        )
    with Advisor(scenario, database=database) as advisor:
        assert not advisor.advise(status(104, "W1", "idle")).stand_downs
        assert sent(advisor.advise(request(105, "minor", "a", priority="green"))) == ["E1"]
        assert sent(advisor.advise(request(110, "major", "b"))) == ["W1"]
        advisor.advise(status(113, "W1", "on_scene"))
        assert advisor.advise(status(123, "W1", "idle")).postings[0].station == "West"
        assert advisor.advise(status(126, "W1", "idle")).stand_downs[0].until == 146


def test_a_database_opens_without_the_limits_that_it_was_made_under(tmp_path):
    with Advisor(street(limits=LIMITS), database=tmp_path / "history.sqlite") as advisor:
        advisor.advise(tick(0))
        assert advisor.advise(tick(100)).stand_downs
    with Advisor(street(), database=tmp_path / "history.sqlite") as advisor:
        assert sent(advisor.advise(request(105, "minor", "a", priority="green"))) == ["W1"]


def test_a_crew_takes_no_call_until_it_is_home_and_relieved():
    advisor = Advisor(street(limits=LIMITS | {"breaks": []}))
    advisor.advise(status(390, "W1", "idle", zone="c"), status(390, "E1", "off_duty"))
    assert advisor.advise(tick(400)).stand_downs == (
        StandDown("W1", "end_of_shift", "West", "a", 406),
    )
    assert advisor.advise(request(401, "major", "c")).waiting == ("major",)
    assert sent(advisor.advise(status(407, "W1", "idle"))) == ["W1"]


def test_a_unit_is_not_sent_to_a_home_that_another_has_filled():
    advisor = Advisor(street(stations=[s.replace(capacity=1) for s in street().stations]))
    assert sent(advisor.advise(request(0, "one", "b"))) == ["W1"]
    advisor.advise(status(3, "W1", "on_scene"), status(3, "E1", "moving", station="West"))
    [posting] = advisor.advise(status(13, "W1", "idle")).postings
    assert [each.name for each in posting.alternatives] == ["East"]
