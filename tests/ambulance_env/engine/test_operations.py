"""Cases worked by hand, on a line of zones a minute apart."""

import numpy as np
import pytest

from agents import Policy, simulate
from ambulance_env.engine.batch import Engine
from ambulance_env.engine.state import HOLD, NOTHING, REJECT, Purpose
from ambulance_env.errors import InputError
from ambulance_env.evaluation.measures import measures
from ambulance_env.scenario import load_scenario
from tests.reference.examples import line


class Prefer(Policy):
    """For each kind of decision, take the given candidates in turn, and then the default."""

    def __init__(self, **wanted):
        self.wanted, self.decisions, self.seen = wanted, tuple(wanted), []

    def choose(self, decision):
        self.seen.append(decision)
        wanted, candidates = self.wanted.get(decision.kind), decision.candidates.tolist()
        return candidates.index(wanted.pop(0)) if wanted and wanted[0] in candidates else 0


def run(scenario, policy="closest"):
    return simulate(scenario, policy, trips=True)[0]


def responses(scenario, policy="closest"):
    return run(scenario, policy).calls["response"].tolist()


def test_a_whole_job():
    priority = {"dispatch_delay": 1, "turn_out": 2, "transport": 1, "handover": 5}
    scenario = line(
        {"time": [0], "zone": [4]},
        priorities=[priority],
        hospitals=[{"name": "H", "zone": 6}],
        horizon={"days": 1},
    )
    result = run(scenario.replace(travel=scenario.travel.replace(normal_factor=2)))
    fields = ["dispatched", "response", "closed", "on_time", "transported"]
    assert result.calls[fields].tolist() == [(1, 7, 26, False, True)]
    assert result.trips[["purpose", "start", "end", "destination"]].tolist() == [
        (Purpose.RESPONSE, 3, 7, 4),
        (Purpose.TRANSPORT, 17, 21, 6),
        (Purpose.RETURN, 26, 38, 0),
    ]
    assert measures(result)["utilisation"] == pytest.approx(25 / 1440)
    assert measures(result)["driven_minutes_per_day"] == 20


def test_a_response_of_exactly_the_target_is_on_time():
    calls = {"time": 100 * np.arange(200) + 0.1 * np.arange(200), "zone": [5] * 200}
    assert run(line(calls)).calls["on_time"].all()


def test_the_warm_up_is_not_counted():
    calls = {"time": [1435, 1500], "zone": [2, 4]}
    result = run(line(calls, horizon={"days": 1, "warm_up_days": 1}))
    assert result.counted["response"].tolist() == [4]
    assert result.units["busy_minutes"].tolist() == [7 + 14]


@pytest.mark.parametrize(
    ("escalate_after", "expected"), [(None, [18, 1]), (4, [18, 1]), (3, [8, 19])]
)
def test_a_unit_is_taken_from_a_call_until_it_escalates(escalate_after, expected):
    calls = {"time": [0, 3], "zone": [8, 4], "priority": [1, 0]}
    priorities = [{"reassign_from": ["B"]}, {"escalate_after": escalate_after}]
    assert responses(line(calls, priorities=priorities)) == expected


def test_units_freed_together_both_go_to_an_urgent_call_that_needs_two():
    calls = {"time": [0, 1, 2], "zone": [0, 1, 2], "priority": [0, 1, 0], "units": [2, 1, 2]}
    result = run(line(calls, [{"zone": 0}] * 2, [{}, {}]))
    assert result.trips["call"][result.trips["start"] == 10].tolist() == [2, 2]


def test_a_held_call_is_offered_again_until_the_longest_hold():
    operations = {"hold_minutes": 5, "max_hold": 12}
    scenario = line({"time": [0], "zone": [3]}, priorities=[{"hold": True}], operations=operations)
    policy = Prefer(dispatch=[HOLD] * 9)
    assert run(scenario, policy).calls[["response", "held"]].tolist() == [(15, True)]
    assert [decision.time for decision in policy.seen] == [0, 5, 10, 12]


def test_a_freed_unit_can_leave_a_call_that_may_be_held():
    scenario = line({"time": [0, 1], "zone": [4, 6]}, priorities=[{"hold": True}])
    assert responses(scenario) == [4, 15]
    assert responses(scenario, Prefer(next_call=[HOLD])) == [4, 24]


@pytest.mark.parametrize(("allowed", "expected"), [(True, (121, False)), (False, (4, True))])
def test_a_rejected_call_is_late(allowed, expected):
    priority = {"reject": allowed, "dispatch_delay": 1, "target": 500}
    result = run(line({"time": [0], "zone": [3]}, priorities=[priority]), Prefer(dispatch=[REJECT]))
    assert result.calls[["response", "on_time"]].tolist() == [expected]


def test_a_policy_picks_the_next_call():
    scenario = line({"time": [0, 1, 2], "zone": [0, 9, 1]})
    assert responses(scenario) == [0, 18, 35]
    assert responses(scenario, Prefer(next_call=[2])) == [0, 28, 9]


def test_a_deadline_is_the_calls_own_or_its_prioritys_or_the_target():
    calls = {"time": [0, 1, 2], "zone": [0] * 3, "priority": [0, 0, 1]}
    scenario = line(calls | {"deadline": [7, np.nan, np.nan]}, priorities=[{"deadline": 0}, {}])
    assert run(scenario).calls["deadline"].tolist() == [7, 0, 5]


@pytest.mark.parametrize(("after_job", "last"), [("home", 0), ("last_site", 9), ("stay", 4)])
def test_where_a_unit_waits_after_a_job(after_job, last):
    calls = {"time": [0, 100, 200], "zone": [2, 4, 0]}
    scenario = line(calls, operations={"after_job": after_job})
    assert responses(scenario, Prefer(post=[9])) == [2, 5, last]


@pytest.mark.parametrize(
    ("operations", "response", "driven"),
    [({}, 7, 3), ({"instant_relocation": True}, 3, 0), ({"dispatch_on_the_way": False}, 8, 8)],
)
def test_a_move_up(operations, response, driven):
    """At minute 0 unit 0 is dispatched and unit 1 is moved to zone 8. A call in 10 follows."""
    scenario = line(
        {"time": [0, 3], "zone": [0, 10]},
        [{"zone": 0}] * 2,
        [{"on_scene": 100, "turn_out": 1}],
        operations=operations,
        horizon={"days": 1},
    )
    result = run(scenario, Prefer(move_up=[1], post=[8]))
    assert result.calls["response"][1] == response
    assert measures(result)["relocations_per_day"] == 1
    assert measures(result)["relocation_minutes_per_day"] == driven


def test_move_ups_come_on_a_timer_and_offer_each_unit_once():
    operations = {"move_up_after_dispatch": False, "move_up_interval": 20}
    scenario = line({"time": [50], "zone": [0]}, [{"zone": 0}] * 2, operations=operations)
    policy = Prefer(move_up=[1])
    assert run(scenario, policy).units["relocations"].sum() == 0
    assert [(d.time, d.candidates.tolist()) for d in policy.seen if d.kind == "move_up"] == [
        (0, [NOTHING, 0, 1]),
        (0, [NOTHING, 0]),
        (20, [NOTHING, 0, 1]),
        (40, [NOTHING, 0, 1]),
    ]


@pytest.mark.parametrize(("sites", "zones"), [("stations", [7]), ("zones", [7, *range(11)])])
def test_sites_are_the_stations_or_any_zone(sites, zones):
    scenario = line(
        {"time": [0, 50], "zone": [0, 0]},
        [{"station": "S"}],
        stations=[{"name": "S", "zone": 7}],
        operations={"sites": sites},
    )
    run(scenario, policy := Prefer(post=[]))
    assert policy.seen[0].zones[1:].tolist() == zones


def test_a_crew_finishes_its_job_after_hours_and_the_next_call_waits_for_the_next_shift():
    fleet = [{"zone": 0, "shift": {"start": 60, "minutes": 60}}]
    result = run(line({"time": [115, 125], "zone": [3, 2]}, fleet, horizon={"days": 1}))
    assert result.calls["response"].tolist() == [3, 1440 + 60 + 2 - 125]
    assert result.units[["busy_minutes", "duty_minutes"]].tolist() == [(13, 68)]


@pytest.mark.parametrize("needs", [{"advanced": [1]}, {"units": [2]}, {"transport": [1]}])
def test_a_call_that_could_never_be_served_is_refused(needs):
    with pytest.raises(InputError, match="call 0 can need"):
        line({"time": [0], "zone": [0], **needs}, [{"zone": 0, "advanced": False}])


def test_an_action_beyond_the_candidates_gets_the_default_and_is_flagged():
    engine = Engine(line({"time": [0], "zone": [0]}, [{"zone": 5}, {"zone": 2}]), 3)
    engine.reset()
    engine.step([0, 1, 2])
    assert [engine.calls(index)["response"][0] for index in range(3)] == [2, 5, 2]
    assert engine.masked.tolist() == [False, False, True]


@pytest.mark.parametrize("actions", [[-2], [0.0], [0, 0], np.array([2**64 - 2], np.uint64)])
def test_what_is_no_action_is_refused(actions):
    engine = Engine(line({"time": [0], "zone": [0]}))
    engine.reset()
    with pytest.raises(InputError, match="whole actions"):
        engine.step(actions)


def test_a_policy_cannot_see_the_future():
    def seen(last_time, on_scene):
        calls = {"time": [0, 3, last_time], "zone": [1, 9, 5], "on_scene": [on_scene, 5, 5]}
        engine = Engine(line(calls, [{"zone": 0}, {"zone": 10}]))
        engine.reset()
        engine.step([0])
        arrays = (engine.calls(0), engine.units, engine.minutes, engine.reward, engine.now)
        return [str(array.tolist()) for array in arrays]

    assert seen(last_time=20, on_scene=4) == seen(last_time=90, on_scene=60)


def test_a_call_that_needs_two_units_waits_for_a_second_one():
    # Unit 1 is busy until minute 50. Unit 0 is free again at 13, and must not go twice.
    calls = {"time": [0, 1], "zone": [10, 2], "units": [1, 2], "on_scene": [50, 10]}
    trips = run(line(calls, fleet=[{"zone": 0}, {"zone": 10}])).trips
    responses = trips[(trips["call"] == 1) & (trips["purpose"] == Purpose.RESPONSE)]
    assert responses[["unit", "end"]].tolist() == [(0, 3), (1, 58)]


def test_a_zone_has_its_own_hospital_and_a_hospital_its_own_handover(tmp_path):
    hospitals = [{"name": "Near", "zone": 3}, {"name": "Far", "zone": 9, "handover_factor": 2.5}]
    scenario = line(
        {"time": [0, 100, 200], "zone": [1, 2, 4]},
        priorities=[{"transport": 1, "handover": 8}],
        hospitals=hospitals,
    )
    chosen = ["", "", "Far", "", "Closed", *[""] * 6]
    scenario = scenario.replace(zones=scenario.zones.replace(hospitals=chosen))
    calls = run(scenario).calls
    assert calls["hospital"].tolist() == [0, 1, 0]
    assert (calls["closed"] - calls["time"]).tolist() == [1 + 10 + 2 + 8, 2 + 10 + 7 + 20, 23]
    scenario.save(tmp_path / "town")
    assert load_scenario(tmp_path / "town") == scenario


def test_a_call_with_no_trip_waits_only_for_its_dispatch():
    calls = {"time": 100.0 * np.arange(2000), "zone": [6] * 2000}
    priority = {"no_trip": 0.3, "dispatch_delay": 1, "turn_out": 2}
    response = run(line(calls, priorities=[priority])).calls["response"]
    assert set(response) == {1, 1 + 2 + 6}
    assert (response == 1).mean() == pytest.approx(0.3, abs=0.04)
