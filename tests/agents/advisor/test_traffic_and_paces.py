import pytest

from agents import simulate
from agents.advisor import Advisor, Tick, Traffic, estimate, replay
from agents.advisor.paces import RECENT_TRIPS
from ambulance_env.errors import InputError
from tests.agents.advisor.town import request, status, street, town, traffic


def minutes_to_c(advisor, time):
    """W1's expected response to c: a minute to turn out, and a usual drive of 4."""
    (sent,) = advisor.advise(request(time, "probe", "c")).instructions
    cancel = {"type": "cancel", "time": time, "request": "probe"}
    advisor.advise(cancel, status(time, sent.unit, "idle", zone="a"))
    return sent.due_at_scene - time


def drive_to_c(advisor, time, minutes):
    advisor.advise(request(time, "job", "c"), status(time, "W1", "to_scene", request="job"))
    advisor.advise(status(time + minutes, "W1", "on_scene"))
    advisor.advise(status(time + minutes, "W1", "idle", station="West"))


def test_traffic_scales_the_usual_drives_until_it_lapses_or_is_replaced():
    scenario = street(travel=street().travel.replace(factors=[1, 2]))
    advisor, other = Advisor(scenario), Advisor(scenario)
    advisor.advise(Traffic(time=10, factor=1.5))
    assert minutes_to_c(other, 20) == 1 + 4
    assert [minutes_to_c(advisor, time) for time in (20, 65, 70)] == [1 + 6, 1 + 12, 1 + 8]
    advisor.advise(traffic(130, 3, minutes=500))
    advisor.advise(traffic(140, 0.5, minutes=10))
    advisor.advise(traffic(135, 4))  # Late, and so out of date.
    assert [minutes_to_c(advisor, time) for time in (145, 150)] == [1 + 2, 1 + 4]


def test_in_traffic_zhens_rule_gives_up_a_unit_that_would_miss_the_deadline():
    def sent(*more):
        message = request(0, "1", "c", deadline=10, hospitals=["Burns"])
        return Advisor(street(), "zhen:alpha=0,beta=0").advise(message, *more).instructions[0]

    assert (sent().unit, sent(traffic(0, 1.25)).unit) == ("E1", "W1")  # E1 takes 9, and then 11.


@pytest.mark.parametrize("factor", [0, 140, "slow", float("nan"), None])
def test_a_bad_factor_is_refused(factor):
    with pytest.raises(InputError, match="factor"):
        Advisor(street()).advise(traffic(0, factor))


def test_a_refused_line_changes_neither_the_traffic_nor_a_pace():
    advisor = Advisor(street(), learn_paces=True)
    advisor.advise(request(0, "1", "c"), status(0, "W1", "to_scene", request="1"))
    with pytest.raises(InputError, match="nowhere"):
        advisor.advise(traffic(9, 2), status(9, "W1", "on_scene"), request(9, "2", "nowhere"))
    assert advisor.paces["W1"] == 1
    assert advisor.advise(request(9, "2", "e")).instructions[0].due_at_scene == 9 + 1 + 4


def test_traffic_keeps_its_age_when_the_clock_is_corrected():
    advisor = Advisor(street())
    advisor.advise(traffic(600, 2))
    advisor.advise(Tick(time=620))
    advisor.advise(Tick(time=200, set_clock=True))
    assert [minutes_to_c(advisor, time) for time in (239, 240)] == [1 + 8, 1 + 4]


def test_a_crews_pace_follows_its_latest_drives_and_decides_who_is_closest():
    advisor, fixed = Advisor(street(), learn_paces=True), Advisor(street())
    for each in (advisor, fixed):
        for hour in range(5):
            drive_to_c(each, 60 * hour, 8)
        drive_to_c(each, 300, 50)  # The crew forgot to report.
    # Five drives at a pace of 2 count for as much as the scenario's pace of 1.
    assert (advisor.paces, fixed.paces) == ({"W1": 1.5, "E1": 1}, {"W1": 1, "E1": 1})
    assert minutes_to_c(advisor, 400) == 1 + 6
    for each, unit in ((advisor, "E1"), (fixed, "W1")):  # Zone d is midway.
        assert each.advise(request(410, "middle", "d")).instructions[0].unit == unit
    for hour in range(RECENT_TRIPS):
        drive_to_c(advisor, 500 + 60 * hour, 4)
    assert advisor.paces["W1"] == 1


def test_a_crew_is_not_blamed_for_the_traffic_in_which_it_set_out(tmp_path):
    with Advisor(street(), database=tmp_path / "history", learn_paces=True) as advisor:
        advisor.advise(traffic(0, 2, minutes=5))
        drive_to_c(advisor, 0, 8)
        assert advisor.paces["W1"] == 1
    fitted = estimate(street(), tmp_path / "history").scenario
    assert [fitted.fleet[0].pace, *fitted.travel.factors] == pytest.approx([1] * 25)


def test_a_restart_finds_the_same_paces(tmp_path):
    with Advisor(street(), database=tmp_path / "history", learn_paces=True) as advisor:
        for hour in range(RECENT_TRIPS + 3):
            drive_to_c(advisor, 60 * hour, 3 + hour / 10)
    with Advisor(street(), database=tmp_path / "history", learn_paces=True) as restarted:
        assert restarted.paces == advisor.paces != {"W1": 1, "E1": 1}


def test_it_learns_the_paces_of_a_simulated_fleet_that_it_took_to_be_alike():
    true = town(days=1)
    alike = true.replace(fleet=[unit.replace(pace=1) for unit in true.fleet])
    advisor = Advisor(alike, alternatives=0, learn_paces=True)
    for _ in replay(advisor, simulate(true, trips=True)[0]):
        pass
    paces = [unit.pace for unit in true.fleet]  # from 0.9 to 1.075
    assert list(advisor.paces.values()) == pytest.approx(paces, abs=0.03)
