import pickle

import numpy as np
import pandas as pd
import pytest

from ambulance_env.errors import InputError
from ambulance_env.scenario import (
    Ambulance,
    Calls,
    Demand,
    Duration,
    Place,
    Priority,
    Scenario,
    Travel,
    Zones,
)

MINUTES = [[1, 4], [5, 2]]
NAN = np.nan


def town(**changes):
    parts = {
        "zones": Zones(x=[0, 1], y=[0, 0], names=("a", "b")),
        "travel": Travel(sirens=MINUTES),
        "demand": Demand(rates=[1, 2]),
        "priorities": [Priority(name="1", target=8, on_scene=Duration(mean=10))],
        "stations": [Place(name="7", zone=1)],
        "fleet": [Ambulance(station="7"), Ambulance(zone=0, advanced=False)],
    }
    return Scenario(**parts | changes)


def priority(**settings):
    return {"priorities": [{"name": "1", "target": 8} | settings]}


def calls(**columns):
    return {"calls": {"time": [1, 2], "zone": [0, 1]} | columns}


def test_arrays_and_data_frames_give_the_same_scenario_as_the_classes():
    from_frames = Scenario(
        zones=pd.DataFrame({"x": [0, 1], "y": [0, 0], "names": ["a", "b"]}),
        travel=np.array(MINUTES),
        demand=pd.Series([1, 2]),
        priorities=pd.DataFrame({"name": [1], "target": [8], "on_scene": [10]}),
        stations=pd.DataFrame({"name": [7], "zone": [1]}),
        fleet=pd.DataFrame({"station": [7, None], "zone": [None, 0], "advanced": [True, False]}),
        calls=pd.DataFrame({"time": [1, 2], "zone": [0, 1], "units": pd.array([2, None], "Int64")}),
    )
    from_classes = town(calls=Calls(time=[1, 2], zone=[0, 1], units=[2, NAN]))
    assert from_frames == from_classes
    assert len({from_frames, from_classes}) == 1


def test_labelled_frames_are_matched_to_the_zones_by_name():
    travel = pd.DataFrame(MINUTES, index=["a", "b"], columns=["a", "b"])
    assert town(travel=travel.iloc[::-1], demand=pd.Series({"b": 2, "a": 1})) == town()
    assert town(demand=pd.DataFrame({"b": [2], "a": [1]})) == town()
    with pytest.raises(InputError, match=r"travel.*no label for the zone 'b'"):
        town(travel=travel.rename(columns={"b": "c"}))


def test_a_scenario_does_not_change_with_the_arrays_that_it_was_made_from():
    minutes = np.float32(MINUTES)
    view = minutes.view()
    view.flags.writeable = False
    scenario = town(travel=view)
    minutes[0, 0] = 99
    assert scenario == town()
    with pytest.raises(ValueError, match="read-only"):
        scenario.travel.sirens[0, 0, 0] = 99


def test_the_fingerprint_follows_what_affects_results():
    scenario = town()
    assert scenario.replace(name="other").fingerprint == scenario.fingerprint
    assert pickle.loads(pickle.dumps(scenario)).fingerprint == scenario.fingerprint
    changed = [
        scenario.with_days(3),
        scenario.with_ambulances(3),
        scenario.with_calls_per_day(10),
        scenario.with_operations(queue="oldest"),
        scenario.replace(travel=np.transpose(MINUTES)),
    ]
    assert len({other.fingerprint for other in [scenario, *changed]}) == 6


def test_rates_follow_the_patterns_and_the_profile():
    demand = Demand(rates=[[[1, 0]], [[0, 3]]], patterns=[0, 1], profile=[1, 1, 2, 0])
    assert demand.by_period().ravel().tolist() == [1, 3, 2, 0]
    assert demand.by_zone().tolist() == [[0.75, 0.75]]
    assert demand.calls_per_day == 36


def test_the_mean_of_quantiles_is_that_of_the_lines_between_them():
    assert Duration(distribution="empirical", quantiles=(0, 2, 10)).expected == (1 + 6) / 2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"travel": [[0, 1], [NAN, 0]]}, r"travel.sirens: the value nan at \[1, 0\] is not a num"),
        ({"travel": [[0, -1], [1, 0]]}, r"-1 at \[0, 1\] is negative"),
        ({"travel": [[0, 1], [1]]}, "rectangular"),
        ({"travel": np.ones((3, 3))}, "3 x 3, but there are 2 zones"),
        ({"travel": np.ones((2, 2), "m8[s]")}, "give times as minutes"),
        ({"demand": [0, 0]}, "every rate is 0"),
        ({"demand": np.ones((2, 2))}, "there are 1 priorities and 2 zones"),
        ({"demand": {"rates": [1, 1], "patterns": [1]}}, "patterns names 1"),
        ({"zones": {"x": [0, 1], "y": [0, 95], "geographic": True}}, "y a latitude"),
        ({"zones": {"x": [0, 1], "y": [0, 0], "names": ["a", "a"]}}, "'a' is used twice"),
        ({"zones": {"x": np.zeros(8001), "y": np.zeros(8001)}}, "1 to 8,000 zones"),
        ({"stations": [{"name": "7", "zone": 2}]}, "7 is in zone 2, but zones run from 0 to 1"),
        ({"stations": [{"name": "", "zone": 0}]}, r"stations\[0\].name: must have at least 1"),
        ({"fleet": [{"station": "8"}]}, "Unknown station '8'"),
        ({"fleet": [{"station": "7", "zone": 0}]}, r"fleet\[0\]: give a station or a zone"),
        ({"fleet": []}, "1 to 2,000 ambulances"),
        ({"fleet": 3}, "fleet: must be a list, not 3"),
        ({"priorities": []}, "priorities: must have at least 1 item, not 0"),
        ({"horizon": {"days": 1, "calls": 1}}, "horizon: give days or calls"),
        ({"operations": {"queue": "fifo"}}, "operations.queue: must be 'priority', .* not 'fifo'"),
        ({"station": []}, "no setting 'station'. Did you mean 'stations'"),
        (priority(target="soon"), r"priorities\[0\].target: must be a number, not 'soon'"),
        (priority(on_scene={"distribution": "lognormal", "mean": 1}), "takes exactly: mean, sd"),
        (priority(units=[0.5, 0.4]), "must sum to 1"),
        (priority(reassign_from=["1"]), "listed after it"),
        (priority(transport=0.5), "priority '1' can need transport, but there is no hospital"),
        (priority(units=[0, 0, 1]), r"can need 3 unit\(s\), but the fleet has 2"),
        (priority(units=[0, 1], advanced=0.1), r"2 advanced unit\(s\), but the fleet has 1"),
        (calls(time=[2, 1]), "call 1 is earlier"),
        (calls(time=pd.to_datetime(["2024-01-01", "2024-01-02"])), "give times as minutes"),
        (calls(zone=[0, 2]), "call 1 has zone 2"),
        (calls(units=[1, 1.5]), "not a whole number"),
        (calls(transport=[0, 80]), "above 1"),
        (calls(transport=[NAN, 1]), "call 1 can need transport"),
        (calls(units=[1, 2], advanced=[0, 0.5]), "call 1 can need 2 advanced"),
        (calls(units=[2, 1]) | priority(advanced=0.1), "call 0 can need 2 advanced"),
        (calls(advanced=[0, 1]) | priority(units=[0, 1]), "call 1 can need 2 advanced"),
    ],
)
def test_a_mistake_is_named_with_its_field(changes, message):
    with pytest.raises(InputError, match=message):
        town(**changes)


def test_needs_are_judged_call_by_call():
    assert len(town(**calls(units=[2, 1], advanced=[0, 1])).calls) == 2
