"""Limits and standards as parts of a scenario and of its folder."""

import shutil
from pathlib import Path

import pytest

from ambulance_env.errors import InputError
from ambulance_env.scenario import Break, Standard, load_scenario
from ambulance_env.scenario.capacity import most_on_duty, within_capacity
from tests.ambulance_env.scenario.test_folder import FORMAT_1, assert_round_trip, edit

FORMAT_2 = FORMAT_1.with_name("format_2")
DAY, NIGHT = ({"start": start, "minutes": 720} for start in (420, 1140))


@pytest.fixture(scope="module")
def town():
    return load_scenario(FORMAT_2)


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(FORMAT_2, tmp_path / "town"))


def with_capacities(town, *capacities, **changes):
    stations = [s.replace(capacity=n) for s, n in zip(town.stations, capacities, strict=True)]
    return town.replace(stations=stations, **changes)


def test_format_2_opens_with_the_values_in_its_files(town):
    assert town.fingerprint == "42979029faa96dfa"
    assert [station.capacity for station in town.stations] == [2, None]
    assert [hospital.bays for hospital in town.hospitals] == [1, None]
    assert [h.handover_by_hour for h in town.hospitals] == [(0.75,) * 12 + (1.25,) * 12, ()]
    assert town.limits.breaks[1] == Break(minutes=20, earliest=360, latest=420, spread=1)
    assert town.standards[0] == Standard(priority="urgent", share=0.9, within=15)
    assert town.caveats == ("Its roads are a guess.",)


def test_limits_survive_saving(town, tmp_path):
    assert_round_trip(town, tmp_path / "one")
    weekly = [h.replace(handover_by_hour=range(168)) for h in town.hospitals]
    other = town.replace(hospitals=weekly).with_limits(station_capacity=False, max_relocations=0)
    assert_round_trip(other, tmp_path / "other")


def test_a_capacity_column_in_format_1_is_passed_over_as_it_was(tmp_path):
    folder = Path(shutil.copytree(FORMAT_1, tmp_path / "town"))
    header, *rows = (folder / "stations.csv").read_text("utf-8").splitlines()
    lines = [f"{header},Capacity", *(f"{row},3" for row in rows)]
    (folder / "stations.csv").write_text("\n".join(lines), "utf-8")
    with pytest.warns(UserWarning, match="not read.*format = 2"):
        assert load_scenario(folder) == load_scenario(FORMAT_1)
    edit(folder / "scenario.toml", "format = 1", "format = 2")
    assert load_scenario(folder).capacities.tolist() == [3, 3]


def test_a_capacity_counts_in_the_fingerprint_only_if_it_is_kept_to():
    plain = load_scenario(FORMAT_1)
    assert with_capacities(plain, 3, 3).fingerprint != plain.fingerprint
    recorded = with_capacities(plain, 0, 0, limits={"station_capacity": False})
    assert recorded.fingerprint == plain.fingerprint


def test_hours_without_a_hospital_column_are_every_hospitals(folder):
    rows = "".join(f"{hour},2\n" for hour in range(24))
    (folder / "handover_by_hour.csv").write_text(f"hour,factor\n{rows}")
    assert {h.handover_by_hour for h in load_scenario(folder).hospitals} == {(2,) * 24}


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("stations.csv", "Main,0,2", "Main,0,1", "'Main' has a capacity of 1, and is home to 2"),
        ("stations.csv", "Hill,2,", "Hill,2,0", "have 2 place.*3 units"),
        ("stations.csv", "Main,0,2", "Main,0,2.5", "line 2: capacity: must be a whole number"),
        ("hospitals.csv", "1.5,1", "1.5,0", "line 2: bays: must be greater"),
        ("handover_by_hour.csv", "General,5,0.75\n", "", "no row for hour 5 at 'General'"),
        ("handover_by_hour.csv", "General,5,", "General,4,", "line 7: line 6 has the same"),
        ("handover_by_hour.csv", "General,5,", "Generals,5,", "Did you mean 'General'"),
        ("scenario.toml", '"handover_by_hour.csv"', "[1, 2]", "the name of a table"),
        ("scenario.toml", '= ["urgent"]', '= ["urgnet"]', "end_of_shift_priorities.*'urgent'"),
        ("scenario.toml", 'priority = "urgent"\nmean', 'priority = "x"\nmean', "standards: Unk"),
        ("scenario.toml", "share = 0.9", "share = 90", r"standards\[0\].share: must be less"),
        ("scenario.toml", "mean = 7", "mean = 7\np90 = 15", "give one of share, mean and p90"),
        ("scenario.toml", "latest = 240", "latest = 100", "latest must not be before"),
        ("scenario.toml", "latest = 240", "latest = 340", "windows that are apart"),
        ("scenario.toml", "crew_minutes = 480", "crew_minutes = 370", "needs a shift of 380"),
        ("scenario.toml", "shift_minutes = 45", "shift_minutes = 430", "whole of unit-0's shift"),
    ],
)
def test_a_mistake_is_named(folder, file, old, new, message):
    edit(folder / file, old, new)
    with pytest.raises(InputError, match=message):
        load_scenario(folder)


def test_crews_that_are_never_on_duty_together_share_a_place(town):
    fleet = [{"station": "Main", "shift": shift} for shift in (DAY, NIGHT, DAY, NIGHT)]
    assert most_on_duty(with_capacities(town, 2, 0, fleet=fleet).fleet) == 2
    sunday = {"station": "Main", "shift": {"start": 9000, "minutes": 60, "every": 10080}}
    with pytest.raises(InputError, match=r"2 place.*3 units"):
        with_capacities(town, 2, 0, fleet=[*fleet, sunday])


def test_a_larger_fleet_fills_the_stations_and_no_more(town):
    small = with_capacities(town, 5, 1)
    assert [unit.station for unit in small.with_ambulances(6).fleet].count("Hill") == 1
    with pytest.raises(InputError, match=r"6 place.*7 units"):
        small.with_ambulances(7)


def test_a_unit_whose_home_is_full_gets_the_nearest_with_room(town):
    crowd = [town.fleet[0]] * 3
    moved = within_capacity(town.stations, town.capacities, crowd, town.travel)
    assert [unit.station for unit in moved] == ["Main", "Main", "Hill"]
