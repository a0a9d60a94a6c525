"""Worked cases on a street of seven zones, two minutes apart with sirens and three without."""

import json
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agents import Policy
from agents.advisor import Advisor, Cancel, Request, Tick
from agents.advisor.messages import as_plain
from ambulance_env.engine import live
from ambulance_env.errors import InputError
from tests.agents.advisor.town import request, status, street


def sent(advice):
    return [(each.unit, each.request) for each in advice.instructions]


def test_an_instruction_has_the_five_items_and_the_alternatives():
    (instruction,) = Advisor(street()).advise(Request(time=100, id="1", zone="c")).instructions
    assert (instruction.unit, instruction.scene, instruction.hospital) == ("W1", "c", "General")
    assert instruction.due_at_scene == 100 + 1 + 4
    assert instruction.due_at_hospital == 105 + 10 + 3
    assert [(each.name, each.score, each.chosen) for each in instruction.alternatives] == [
        ("W1", -5, True),
        ("E1", -9, False),
    ]


def test_a_request_names_its_type_number_and_hospitals():
    advice = Advisor(street()).advise(request(0, "1", "b", advanced=True, hospitals=["Burns"]))
    assert [(each.unit, each.hospital) for each in advice.instructions] == [("E1", "Burns")]
    advice = Advisor(street()).advise(request(0, "1", None, x=4.8, y=0.3, units=2))
    assert [(each.unit, each.scene) for each in advice.instructions] == [("E1", "f"), ("W1", "f")]


def test_the_deadline_decides_whom_zhens_rule_may_send():
    # By way of Burns, W1 is back at base after 5 + 9 + 15 minutes, and E1 after 9 + 9 + 3.
    def advise(deadline):
        message = request(0, "1", "c", deadline=deadline, hospitals=["Burns"])
        return Advisor(street(), "zhen:alpha=0,beta=0").advise(message).instructions[0]

    assert [(each.name, each.score) for each in advise(10).alternatives] == [
        ("E1", -21),
        ("W1", -29),
    ]
    assert [(each.name, each.score) for each in advise(8).alternatives] == [
        ("W1", -29),
        ("E1", None),
    ]
    # With none asked for, the most urgent priority gets the closest, ranked by minutes alone.
    assert [(each.name, each.score) for each in advise(None).alternatives] == [
        ("W1", -5),
        ("E1", -9),
    ]


def test_a_freed_unit_takes_the_waiting_request_and_then_goes_home():
    advisor = Advisor(street())
    advisor.advise(request(0, "1", "a"), request(0, "2", "g"))
    assert advisor.advise(request(1, "3", "d")).waiting == ("3",)
    advisor.advise(status(2, "W1", "on_scene"))
    advice = advisor.advise(status(12, "W1", "idle"))
    assert (sent(advice), advice.waiting) == ([("W1", "3")], ())
    advisor.advise(status(30, "W1", "at_hospital", hospital="Burns"))
    (posting,) = advisor.advise(status(40, "W1", "idle")).postings
    assert (posting.station, posting.due, posting.relocation) == ("West", 55, False)


def test_an_urgent_request_takes_a_unit_from_where_it_has_got_to():
    advisor = Advisor(street())
    advisor.advise(status(0, "E1", "off_duty"), request(0, "1", "g", priority="green"))
    advisor.advise(status(3, "W1", "to_scene"))
    advice = advisor.advise(request(7, "2", "b"))
    assert (advice.instructions[0].taken_from, advice.waiting) == ("1", ("1",))
    assert advice.instructions[0].due_at_scene == 7 + 2  # from c, four minutes out


def test_reports_overrule_the_advice():
    advisor = Advisor(street())
    advisor.advise(request(0, "1", "b"))
    advice = advisor.advise(status(1, "E1", "to_scene", request="1"))
    assert [(each.unit, each.station) for each in advice.postings] == [("W1", "West")]
    assert sent(advisor.advise(status(2, "E1", "off_duty"))) == [("W1", "1")]
    advisor.advise(status(3, "E1", "idle", zone="d"))
    assert advisor.advise(request(3, "2", "e")).instructions[0].due_at_scene == 3 + 1 + 2


def test_a_cancelled_request_frees_its_unit_or_leaves_the_queue():
    advisor = Advisor(street())
    advisor.advise(*(request(0, name, "d") for name in "1234"))
    assert advisor.advise(Cancel(time=1, request="3")).waiting == ("4",)
    assert sent(advisor.advise(Cancel(time=2, request="1"))) == [("W1", "4")]


def test_the_advisor_says_when_it_next_needs_to_be_asked():
    advisor = Advisor(street())
    advice = advisor.advise(request("2026-03-04T08:00:00+01:00", "1", "c", dispatch_delay=1.505))
    assert as_plain(advice)["next_time"] == "2026-03-04T08:01:31+01:00"
    assert sent(advisor.advise(Tick(time=advice.next_time))) == [("W1", "1")]


def test_travel_follows_local_time_when_the_clocks_go_forward():
    slow_at_three = street().travel.replace(factors=[1, 1, 1, 2] + [1] * 20)
    advisor = Advisor(street(travel=slow_at_three))
    advisor.advise(Tick(time="2026-03-29T01:59:00+01:00"))
    advice = advisor.advise(request("2026-03-29T03:01:00+02:00", "1", "c"))
    assert advice.instructions[0].due_at_scene == datetime.fromisoformat("2026-03-29T03:10+02:00")


@pytest.mark.parametrize(
    ("message", "words"),
    [
        (request(101, "2", "a", units=3), "never be served: it needs 3 unit.*has 2"),
        (request(101, "2", "a", units=2, advanced=True), "never be served.*advanced.*has 1"),
        (request(101, "2", "a", hospitals=["Genral"]), "Did you mean 'General'"),
        (request(101, "2", "z"), "Unknown zone"),
        (request(101, "2", None), "needs a place"),
        (request(101, "2", None, lat=1, lon=2), "as x and y"),
        (request(101, "2", None, x=90, y=0), "outside the service's area"),
        (request(101, "1", "a"), "already open, with W1"),
        (request(101, "2", "a", deadline=-1), "deadline"),
        (request(101, "2", "a", dedline=1), "Did you mean 'deadline'"),
        (request(float("nan"), "2", "a"), "time: must be minutes"),
        (request(30, "2", "a"), "in order"),
        (request(1e6, "2", "a"), "send a tick"),
        (request("2026-03-02T08:00", "2", "a"), "give minutes"),
        (status(101, "W9", "idle"), "Unknown unit"),
        (status(101, "E1", "on_scene"), "has no request"),
        (status(101, "E1", "moving"), "station or the destination"),
        ({"type": "cancel", "time": 101, "request": "7"}, "Unknown open request"),
        ({"type": ["tick"]}, "Unknown type"),
        ("tick", "an object with a 'type'"),
    ],
)
def test_a_bad_message_is_refused_and_its_instant_has_no_effect(message, words):
    advisor = Advisor(street())
    advisor.advise(request(100, "1", "c"))
    with pytest.raises(InputError, match=words):
        advisor.advise(status(101, "E1", "off_duty"), message)
    advice = advisor.advise(request(100.5, "2", "a"))
    assert (advice.time, sent(advice)) == (100.5, [("E1", "2")])


def test_it_runs_on_without_filling_up(monkeypatch):
    monkeypatch.setattr(live, "_FIRST_ROOM", 64)
    monkeypatch.setattr(live, "REMEMBERED", 10)
    advisor = Advisor(street(), alternatives=0)
    advisor.advise(request(0, "long", "g"), status(0, "E1", "to_scene", request="long"))
    for minute in range(1, 40):
        names = [f"{minute}-{k}" for k in range(10)]
        advisor.advise(*(request(minute, name, "a") for name in names))
        advisor.advise(*(Cancel(time=minute, request=name) for name in names))
    assert len(advisor._live.calls) == 64
    flood = advisor.advise(*(request(50, str(k), "a") for k in range(100)))
    assert flood.waiting == tuple(map(str, range(1, 100)))
    advisor.advise(status(51, "E1", "off_duty"))
    assert sent(advisor.advise(status(52, "W1", "idle"))) == [("W1", "long")]


_ids, _zones = st.sampled_from("123"), st.sampled_from([None, *"adg"])
_messages = st.one_of(
    st.fixed_dictionaries(
        {"type": st.just("request"), "id": _ids, "zone": _zones, "units": st.integers(1, 2)},
        optional={"priority": st.just("green"), "dispatch_delay": st.just(2)},
    ),
    st.fixed_dictionaries({"type": st.just("cancel"), "request": _ids}),
    st.fixed_dictionaries(
        {
            "type": st.just("status"),
            "unit": st.sampled_from(["W1", "E1"]),
            "status": st.sampled_from(
                ["idle", "moving", "to_scene", "on_scene", "to_hospital", "at_hospital", "off_duty"]
            ),
        },
        optional={"request": _ids, "zone": _zones, "station": st.just("East")},
    ),
)


@given(st.lists(_messages, min_size=40, max_size=60))
def test_no_order_of_reports_leaves_a_free_unit_beside_a_waiting_request(messages):
    advisor = Advisor(street())
    for minute, message in enumerate(messages):
        try:
            advice = advisor.advise(message | {"time": minute})
        except InputError:
            continue
        json.dumps(as_plain(advice), allow_nan=False)
        assert len(set(advice.waiting)) == len(advice.waiting)
        if advice.waiting and advice.next_time is None:
            assert (advisor._live.units["status"] > 1).all()


@pytest.mark.parametrize("ruled_out", [1, 2])
def test_an_action_that_is_ruled_out_is_neither_advised_nor_listed(ruled_out):
    class Last(Policy):
        def act(self, engine):
            engine.rule_out(np.arange(engine.width)[None] == ruled_out)
            return engine.count - 1

    fleet = [{"name": name, "zone": zone} for zone, name in enumerate("ABC")]
    advice = Advisor(street(fleet=fleet), Last()).advise(request(0, "1", "a"))
    listed = [each.name for each in advice.instructions[0].alternatives]
    assert (listed, len(advice.warnings)) == {1: (["C", "A"], 0), 2: (["A", "B"], 1)}[ruled_out]


def test_a_request_beside_a_station_is_not_placed_in_the_stations_own_zone():
    rates = [[0, 1, 0, 1, 1, 1, 1]] * 2
    advisor = Advisor(street(demand=rates))
    scenes = [
        advisor.advise(Request(time=0, id=str(x), x=x, y=0)).instructions[0].scene for x in (0.1, 2)
    ]
    assert scenes == ["b", "c"]
