"""A wrong date must cost no more than itself, so the advice is compared with that without it."""

import shutil
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agents.advisor import Advisor, estimate
from ambulance_env.errors import InputError
from tests.agents.advisor.town import request, status, street

# The first release wrote this from BEFORE and a tick at 2062-03-02T08:02, on `service()`.
LOCKED = Path(__file__).with_name("locked-by-a-tick.sqlite")


def service():
    red, green = street().priorities
    night = {"name": "N1", "station": "East", "shift": {"start": 0, "minutes": 485}}
    return street(priorities=[red, green.replace(max_wait=30)], fleet=[*street().fleet, night])


def at(minute, day="2026-03-02"):
    return f"{day}T08:{minute:02}"


def tick(time, **more):
    return {"type": "tick", "time": time, **more}


BEFORE = [request(at(0), "1", "g", priority="green"), status(at(1), "W1", "to_scene", request="1")]
# At 08:07 W1 is half-way along the street, and N1's shift is over.
AFTER = [status(at(6), "E1", "off_duty"), request(at(7), "2", "b"), tick(at(20)), tick(at(31))]


@pytest.fixture(params=["running", "restarted"])
def tell(request, tmp_path):
    """Send messages to an advisor, or each to a new one on the same database."""
    advisor = Advisor(service(), database=tmp_path / "history")

    def send(*messages):
        nonlocal advisor
        answers = []
        for message in messages:
            if request.param == "restarted":
                advisor.close()
                advisor = Advisor(service(), database=tmp_path / "history")
            try:
                answers.append(advisor.advise(message))
            except InputError as error:
                answers.append(str(error))
        return answers

    yield send
    advisor.close()


def without_mistakes(*messages):
    advisor = Advisor(service())
    return [advisor.advise(message) for message in messages]


def minutes_watched(database):
    return estimate(service(), database).days * 1440


@pytest.fixture(scope="module")
def expected():
    return without_mistakes(*BEFORE, *AFTER)[-3:]


def test_the_story_depends_on_the_time(expected):
    sent, _, late = expected
    (instruction,) = sent.instructions
    assert (instruction.unit, instruction.taken_from) == ("W1", "1")
    assert (instruction.due_at_scene, late.rejected) == (datetime(2026, 3, 2, 8, 11), ("1",))


@pytest.mark.parametrize("day", ["2062-03-02", "2027-03-02", "2016-03-02", "2026-04-02"])
@pytest.mark.parametrize("kind", ["tick", "request", "status"])
def test_one_wrong_date_changes_no_later_advice(tell, tmp_path, kind, day, expected):
    wrong = {
        "tick": tick(at(2, day)),
        "request": request(at(2, day), "9", "a"),
        "status": status(at(2, day), "W1", "idle"),
    }[kind]
    answers = tell(*BEFORE, wrong, *AFTER)
    assert not any(isinstance(answer, str) for answer in answers[-4:])
    assert answers[-3:] == expected
    assert minutes_watched(tmp_path / "history") == pytest.approx(31)


def test_a_wrong_tick_rejects_no_waiting_request(tell):
    tell(*BEFORE, *AFTER[:2])
    (answer,) = tell(tick(at(8, "2062-03-02")))
    assert (answer.rejected, answer.waiting) == ((), ("1",))
    assert "over a week after" in answer.warnings[0]


@pytest.mark.parametrize("days", [["2026-03-05"], ["2062-03-02"] * 2])
def test_ticks_that_were_believed_are_overruled_by_the_next_report(tell, tmp_path, days, expected):
    answers = tell(*BEFORE, *(tick(at(2, day)) for day in days), *AFTER)
    assert "has been corrected" in answers[-4].warnings[0]
    assert answers[-3:] == expected
    assert minutes_watched(tmp_path / "history") <= 31


def test_a_database_that_the_first_release_locked_recovers_by_itself(tmp_path, expected):
    database = shutil.copy(LOCKED, tmp_path)
    with Advisor(service(), database=database) as advisor:
        assert [advisor.advise(message) for message in AFTER][-3:] == expected
    assert minutes_watched(database) <= 31


@pytest.mark.parametrize("day", ["2062-03-02", "2016-03-02"])
def test_a_wrong_first_message_is_outvoted_by_the_next_two(tell, day):
    answers = tell(BEFORE[0] | {"time": at(1, day)}, BEFORE[1], BEFORE[1], *AFTER)
    assert [isinstance(answer, str) for answer in answers[:3]] == [False, True, False]
    assert answers[-4:] == without_mistakes(BEFORE[0] | {"time": at(1)}, BEFORE[1], *AFTER)[-4:]


def test_a_report_on_a_wrong_day_is_outvoted_by_the_next_two(tell, expected):
    wrong = status(at(2, "2026-03-03"), "E1", "idle")
    answers = tell(*BEFORE, wrong, AFTER[0], *AFTER)
    assert "set_clock" in answers[3]
    assert answers[-3:] == expected


def test_a_tick_can_set_the_clock_back_by_any_amount(tell, expected):
    answers = tell(
        tick("2026-03-02T13:00"), BEFORE[0], tick(at(0), set_clock=True), *BEFORE, *AFTER
    )
    assert "set_clock" in answers[1]
    assert answers[-3:] == expected


def test_a_real_gap_is_crossed_with_a_tick_and_is_not_counted_as_watched(tell, tmp_path):
    april = "2026-04-06"
    later = request(at(10, april), "2", "g", priority="green")
    *_, refused, _, sent, stale, last = tell(
        *BEFORE, later, tick(at(9, april)), later, request(at(5), "3", "a"), tick(at(20, april))
    )
    assert ("send a tick" in refused, "in order" in stale) == (True, True)
    assert sent.instructions[0].due_at_scene == datetime(2026, 4, 6, 8, 11)
    assert (last.time, last.warnings) == (datetime(2026, 4, 6, 8, 20), ())
    assert minutes_watched(tmp_path / "history") == pytest.approx(1 + 10)


def test_old_messages_that_are_sent_again_do_not_set_the_clock_back(tell):
    tell(*BEFORE, *AFTER, status(at(0, "2026-03-04"), "E1", "idle"))
    assert all("in order" in answer for answer in tell(*BEFORE, *AFTER[:3]))


_DAYS = ["2026-03-02", "2026-03-02", "2026-03-01", "2026-03-05", "2016-03-02", "2062-03-02"]


@given(st.lists(st.tuples(st.sampled_from(_DAYS), st.integers(0, 3)), min_size=1, max_size=20))
def test_after_any_run_of_wrong_dates_the_cure_that_the_errors_name_works(mistakes):
    advisor = Advisor(service())
    for minute, (day, kind) in enumerate(mistakes):
        time = at(minute, day)
        messages = [tick(time), tick(time, set_clock=True), request(time, str(minute), "d")]
        with suppress(InputError):
            advisor.advise([*messages, status(time, "W1", "idle")][kind])
    advisor.advise(tick(at(40), set_clock=True))
    for minute in range(len(mistakes)):
        with suppress(InputError):
            advisor.advise({"type": "cancel", "time": at(40), "request": str(minute)})
    advice = advisor.advise(status(at(41), "W1", "idle", zone="a"), request(at(41), "last", "a"))
    (instruction,) = advice.instructions
    assert (instruction.unit, instruction.due_at_scene) == ("W1", datetime(2026, 3, 2, 8, 42))
