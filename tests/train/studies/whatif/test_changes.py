"""Each change gives the scenario that one would make by hand."""

import numpy as np
import pytest

from ambulance_env import InputError, load_scenario
from tests.reference.examples import town
from tests.train.studies.whatif.service import STATIONS, minutes, service
from train.studies.whatif.changes import apply_case

TOWN = service()


def changed(case, scenario=TOWN):
    return apply_case(scenario, case)[0]


def homes(scenario):
    return [unit.station for unit in scenario.fleet]


def with_capacity(*places):
    return TOWN.replace(
        stations=[one.replace(capacity=n) for one, n in zip(TOWN.stations, places, strict=True)]
    )


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ("r01", "R01"),
        ("Station 1", "R01"),
        ("saint andre", "Saint-André; Nord"),
        ("Saint-André; Nord", "Saint-André; Nord"),
        ('"St Mary\u2019s"', "St. Mary's"),
        ("st marys", "St. Mary's"),
        ("east", "Harbour East"),
    ],
)
def test_a_station_goes_by_what_people_call_it(typed, name):
    closed = changed(f" close = {typed} ;")
    assert set(STATIONS) - {station.name for station in closed.stations} == {name}


def test_a_closed_stations_units_go_to_the_nearest_with_room():
    assert homes(changed("close=R01"))[:3] == ["Harbour West"] * 3
    assert homes(changed("close=R01", with_capacity(3, 2, 2, 9, 2))) == [
        *("Harbour West", "Saint-André; Nord", "St. Mary's"),
        *homes(TOWN)[3:],
    ]


@pytest.mark.parametrize(
    ("typed", "name", "shift"),
    [
        ("east", "Harbour East", None),
        ("east:07:00-19:00", "Harbour East", {"start": 420, "minutes": 720}),
        ("1:07:00-19:00", "R01", {"start": 420, "minutes": 720}),
        ("station 1 7am to 7:30 pm", "R01", {"start": 420, "minutes": 750}),
        (
            "Saint-André; Nord: 22:00 \u2013 6:00",
            "Saint-André; Nord",
            {"start": 1320, "minutes": 480},
        ),
        ("west, 16h00-24h00", "Harbour West", {"start": 960, "minutes": 480}),
        ("west:07:00-07:00", "Harbour West", None),
    ],
)
def test_a_unit_is_added_with_its_shift_and_removed_again(typed, name, shift):
    by_hand = TOWN.replace(fleet=[*TOWN.fleet, {"station": name, "shift": shift}])
    assert changed(f"add={typed}") == by_hand
    assert changed(f"remove={typed}", by_hand) == TOWN


def test_a_unit_that_works_round_the_clock_is_taken_off_for_some_hours():
    after, notes = apply_case(TOWN, "remove=east:22:00-07:00")
    east = homes(TOWN).index("Harbour East")
    by_hand = list(TOWN.fleet)
    by_hand[east] = by_hand[east].replace(shift={"start": 420, "minutes": 900})
    assert after == TOWN.replace(fleet=by_hand)
    assert notes[0].startswith("A unit of Harbour East works from 07:00 to 22:00")


def test_a_station_closes_and_another_gets_a_day_shift():
    after, notes = apply_case(TOWN, "close=marys; remove=marys; add=east:07:00-19:00")
    assert homes(after) == [*homes(TOWN)[:4], *homes(TOWN)[5:], "Harbour East"]
    assert notes == [
        "St. Mary's loses a unit that works round the clock.",
        "Harbour East gets a unit that works from 07:00 to 19:00.",
        "St. Mary's closes, and had no units.",
    ]


def test_a_new_station_with_a_shift_of_its_own_takes_no_other_unit():
    assert homes(changed("open=Dunes:52.0,4.355; add=Dunes:8am-8pm")) == [*homes(TOWN), "Dunes"]


@pytest.mark.parametrize(
    ("case", "stage", "mean"),
    [
        ("handover=+10", "handover", 28),
        ("handover=-10 min", "handover", 8),
        ("Handover=+50%", "handover", 27),
        ("handover=15", "handover", 15),
        ("on-scene=\u22125", "on_scene", 15),
        ("on_scene=+2,5", "on_scene", 22.5),
        ("turn-out=-1", "turn_out", 0),
    ],
)
def test_a_duration_gets_the_mean_asked_for(case, stage, mean):
    assert [getattr(p, stage).expected for p in changed(case).priorities] == pytest.approx(
        [mean] * 2
    )


def test_recorded_calls_change_too():
    before = town(("hospitals",))
    after = changed("handover=+10; on-scene=-5; close-hospital=H0", before).calls
    assert after.handover == pytest.approx(before.calls.handover + 10)
    assert after.on_scene.mean() == pytest.approx(before.calls.on_scene.mean() - 5)
    was = before.calls.hospital
    np.testing.assert_array_equal(after.hospital, np.where(was == 0, np.nan, was - 1))


@pytest.mark.parametrize(
    ("case", "read", "value"),
    [
        ("operations.queue=nearest", lambda s: s.operations.queue, "nearest"),
        ("operations.max-hold=+5", lambda s: s.operations.max_hold, 65),
        ("limits.max_relocations=3", lambda s: s.limits.max_relocations, 3),
        ("priorities.1.target=8", lambda s: [p.target for p in s.priorities], [8, 12]),
        ("priorities[1].target=8", lambda s: [p.target for p in s.priorities], [7, 8]),
        ("priorities.target=-1", lambda s: [p.target for p in s.priorities], [6, 11]),
        ("priorities.2.on_scene.sd=3", lambda s: s.priorities[1].on_scene.sd, 3),
        ("priorities.1.reassign_from=2", lambda s: s.priorities[0].reassign_from, ("2",)),
        ("stations.St. Mary's.capacity=2", lambda s: s.stations[2].capacity, 2),
        ("fleet.unit-6.station=R01", lambda s: s.fleet[6].station, "R01"),
        ("travel.factors=+50%", lambda s: s.travel.factors, (1.5,)),
        ("standards=[{share=0.9}]", lambda s: s.standards[0].share, 0.9),
        ("ambulances=+2", lambda s: s.fleet, TOWN.with_ambulances(9).fleet),
        ("ambulances=5", lambda s: len(s.fleet), 5),
        ("close-hospital=leigh", lambda s: [h.name for h in s.hospitals], ["City General"]),
    ],
)
def test_settings(case, read, value):
    assert read(changed(case)) == value


def test_a_new_station_has_the_times_that_the_others_rule_would_give():
    opened, notes = apply_case(TOWN, "open=Dunes: 52.012, 4.355")
    by_hand = service(STATIONS | {"Dunes": (52.012, 4.355)})
    assert opened.stations == by_hand.stations
    assert opened.travel.sirens[0] == pytest.approx(minutes(by_hand.zones), abs=0.1)
    assert homes(opened).count("Dunes") == 1
    assert "are estimated" in notes[0]
    assert notes[1] == "Dunes gets a unit from R01."


def test_a_river_between_zones_carries_over_to_a_new_station():
    def with_river(scenario):
        east = scenario.zones.x > 4.36
        return scenario.replace(travel=scenario.travel.sirens + 6 * (east[:, None] != east))

    opened = changed("open=52.04,4.31", with_river(TOWN)).travel.sirens[0, -1]
    by_hand = with_river(service(STATIONS | {"new": (52.04, 4.31)})).travel.sirens[0, -1]
    assert np.abs(opened - by_hand).mean() < 0.5


def test_an_added_unit_goes_to_the_new_station():
    assert homes(changed("ambulances=+1; open=52.0,4.355")) == [*homes(TOWN), "New station"]


def test_a_station_that_moves_to_where_it_is_changes_nothing():
    assert changed("move=R01:52.01,4.31") == TOWN


def test_on_a_grid_a_station_stands_in_a_zone_and_units_may_still_wait_anywhere():
    grid = changed("open=2,2", load_scenario("grid-centred"))
    assert (grid.stations[0].zone, len(grid.zones), len(grid.site_zones)) == (12, 25, 26)


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        ("", "It is empty"),
        ("demand", "neither a scenario's folder nor a change"),
        ("demnad=+2%", "Did you mean 'demand'"),
        ("demand=20%", "with its sign"),
        ("demand=-100%", "Demand must stay between"),
        ("handover=-19", "is 18 minutes, and cannot be below 0"),
        ("handover=soon", "not 'soon'"),
        ("ambulances=-7", "1 to 2,000 ambulances, not 0"),
        ("ambulances=+0.5", "whole number"),
        ("add=R01:night", "as NAME:07:00-19:00"),
        ("add=east:7-19", "as NAME:07:00-19:00"),
        ("add=07:00-19:00", "as NAME:07:00-19:00"),
        ("add=east:07:00-25:00", "as NAME:07:00-19:00"),
        ("add=east:07:60-19:00", "as NAME:07:00-19:00"),
        ("add=east:Sat 07:00-19:00", "as NAME:07:00-19:00"),
        ("remove=east:19:00-07:00; remove=east:08:00-19:00", "units work from 07:00 to 19:00."),
        ("remove=east; remove=east", "Harbour East has no unit"),
        ("close=Harbour", "more than one station: 'Harbour East', 'Harbour West'"),
        ("close=R02", "Unknown station 'R02'. Did you mean 'R01'"),
        ("close=1; close=nord; close=marys; close=east; close=west", "the last station"),
        ("close-hospital=leigh; close-hospital=general", "the last hospital"),
        ("priorities.1.hospitals=City General; close-hospital=city", "only hospital for priority"),
        ("open=4.35,52.03", "latitude (52 to 52.07 here) and then the longitude"),
        ("open=52,03", "km from the nearest zone"),
        ("open=nan,4", "LAT,LON in degrees"),
        ("open=R01:52.03,4.35", "already"),
        ("move=R01", "move=NAME:LAT,LON"),
        ("operations.queu=nearest", "Did you mean 'queue'"),
        ("operations.queue=fastest", "'priority', 'nearest' or 'oldest'"),
        ("limits.max_relocations=+1", "no number to change"),
        ("priorities[2].target=5", "from [0] to [1]"),
        ("demand.rescaled_by=2", "Use demand="),
        ("grid-uniform", "Its priorities are 1,"),
    ],
)
def test_an_impossible_case_names_itself_and_the_cause(case, cause):
    with pytest.raises(InputError) as caught:
        changed(case)
    assert str(caught.value).startswith(f"Case {case!r}: ")
    assert cause in str(caught.value)


def test_fewer_places_than_units():
    full = with_capacity(3, 1, 1, 1, 2)
    with pytest.raises(InputError, match=r"leaves 2 units without one. Add ambulances=-2"):
        changed("close=R01", full)
    assert len(changed("close=R01; ambulances=-2", full).fleet) == 5
    with pytest.raises(InputError, match=r"8 place\(s\), and 9 units"):
        changed("ambulances=+2", full)
