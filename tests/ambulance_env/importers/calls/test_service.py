"""The import finds how a service works: its fleet, its waits, its hospitals and its odd calls."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ambulance_env.errors import InputError
from ambulance_env.evaluation.comparison import evaluate
from ambulance_env.importers.calls import export_log, import_calls
from ambulance_env.importers.calls.fleet import units_by_station
from ambulance_env.importers.calls.recorded_hours import burst_hours
from ambulance_env.importers.calls.report import Report
from ambulance_env.importers.calls.targets import parse_targets
from ambulance_env.scenario import Ambulance, Scenario, Shift, load_scenario
from tests.ambulance_env.importers.calls.town import (
    HOSPITALS,
    MINUTES_PER_KM,
    START_MINUTES,
    STATIONS,
    TIMES,
    km_from_station,
    load,
    make_log,
    plain_city,
    write,
)
from train import validate

HERE = Path(__file__).parent
MINUTE = pd.Timedelta(minutes=1)
PLAIN = ["unit", "enroute", "left_scene", "at_hospital", "hospital"]


def misleading(name):
    folder = HERE / "misleading_logs" / name
    return import_calls(folder / "calls.csv", folder / "stations.csv")


def test_a_quiet_service_keeps_its_stations_and_its_speed():
    scenario = misleading("stations_left_empty").scenario
    assert units_by_station(scenario).tolist() == [1] * 16
    points, homes = scenario.zones.planar(), scenario.home_zones
    km = np.linalg.norm(points[homes, None] - points[:190], axis=2)
    assert scenario.travel.typical()[homes, :190] == pytest.approx(1.56 * km, rel=0.05, abs=0.1)


def test_one_surge_sets_neither_the_fleet_nor_the_rates():
    city = misleading("one_surge_sets_the_fleet")
    assert len(city.scenario.fleet) in (2, 3)
    assert "burst" in city.report.warnings[0]
    assert city.scenario.demand.by_period().max() < 0.5


def test_a_stormy_day_is_a_burst_too(tmp_path):
    storm = make_log(150, 1, "2021-07-01", seed=1).assign(Incident=lambda log: log.Incident + 5000)
    city = load(tmp_path, pd.concat([make_log(1200, 60), storm]), max_zones=5)
    assert city.scenario.demand.calls_per_day == pytest.approx(20, rel=0.03)
    assert len(city.scenario.fleet) <= 6


def test_a_holiday_night_is_a_burst_in_a_log_of_three_days():
    for seed in range(20):
        rates = np.full(72, 30)
        ordinary = np.repeat(60 * np.arange(72), np.random.default_rng(seed).poisson(rates))
        assert not burst_hours(ordinary, np.arange(72), Report()).any()
        holiday = np.sort(np.r_[ordinary, np.repeat([0, 60, 120], 120)])
        assert np.flatnonzero(burst_hours(holiday, np.arange(72), Report())).tolist() == [0, 1, 2]


def test_the_calls_before_a_date_can_be_left_out(tmp_path):
    log = make_log(600, 20, "2021-07-01")
    city = load(tmp_path, log, since="2021-07-08", max_zones=5)
    assert city.summary()["calls"] == (log[TIMES[0]] >= "2021-07-08").sum()


def test_chance_peaks_do_not_become_a_weekly_pattern(tmp_path):
    rates = load(tmp_path, make_log(3000, 28), max_zones=5).scenario.demand.by_period().sum(axis=1)
    assert rates.std() / rates.mean() < 0.1, "the raw counts vary by 1 / sqrt(18)"


@pytest.fixture(scope="module")
def town():
    """Eight stations, of which the last is empty, and a fleet that is often all busy."""
    city = plain_city(7, ambulances=9, stations_per_ambulance=0.9, utilisation=0.5)
    homes = [station.name for station in city.stations]
    return city.replace(fleet=[Ambulance(station=name) for name in homes[:2] + homes[:7]])


def round_trip(city, folder, drop=(), fleet=False, days=40, seed=0):
    export_log(city, folder / "log", days=days, seed=seed)
    log, stations, hospitals = (
        pd.read_csv(folder / "log" / f"{name}.csv") for name in ("calls", "stations", "hospitals")
    )
    stations = stations if fleet else stations.drop(columns="ambulances")
    return load(folder, log.drop(columns=list(drop)), stations, hospitals=hospitals, calibrate=True)


@pytest.mark.parametrize("drop", [(), PLAIN], ids=["units named", "plain"])
def test_the_fleet_is_found_and_waits_are_not_taken_for_delay(town, tmp_path, drop):
    city = round_trip(town, tmp_path, drop)
    assert units_by_station(city.scenario).tolist() == [2, 2, 1, 1, 1, 1, 1, 0]
    assert "1 of 8 stations have no unit" in city.report.warnings[-1]
    truth, fitted = town.priorities[0], city.scenario.priorities[0]
    log = pd.read_csv(tmp_path / "log.csv", parse_dates=["received", "dispatched"])
    assert ((log.dispatched - log.received) / MINUTE).mean() > 1.3 * truth.dispatch_delay.expected
    assert fitted.dispatch_delay.expected == pytest.approx(truth.dispatch_delay.expected, rel=0.07)
    assert fitted.transport == pytest.approx(truth.transport, abs=0.08)
    assert not fitted.reassign_from


def test_shifts_turn_out_and_diversions_are_read_from_the_units(town, tmp_path):
    day = Shift(start=8 * 60, minutes=12 * 60)
    urgent, routine = town.priorities
    city = town.replace(
        fleet=[*town.fleet, Ambulance(station=town.stations[7].name, shift=day)],
        priorities=[urgent.replace(reassign_from=["2"], turn_out=2), routine.replace(turn_out=2)],
    )
    fitted = round_trip(city, tmp_path).scenario
    assert [unit.shift for unit in fitted.fleet] == [None] * 9 + [day]
    assert fitted.priorities[0].reassign_from == ("2",)
    # The mean of all recorded turn-outs is far lower, as a crew that is driving has none.
    assert fitted.priorities[1].turn_out.expected == pytest.approx(2, abs=0.1)


def test_shifts_are_found_with_no_unit_named(town, tmp_path):
    day = Shift(start=8 * 60, minutes=12 * 60)
    fleet = [*town.fleet, Ambulance(station=town.stations[7].name, shift=day)]
    city = round_trip(town.replace(fleet=fleet), tmp_path, PLAIN, fleet=True)
    *others, last = (unit.shift for unit in city.scenario.fleet)
    assert others == [None] * 9
    hours = 60 * np.arange(24)
    assert np.sum(last.on_duty(hours) != day.on_duty(hours)) <= 2


def test_drives_to_hospital_keep_their_length_where_only_the_jobs_lengths_show_it(tmp_path):
    city = plain_city(3, ambulances=12, priorities=1, travel_noise=0.4, utilisation=0.5)
    # Chance moves the fit of one log by about 4%, so a bias is judged on the mean of four.
    fits = [
        round_trip(city, tmp_path / str(seed), PLAIN, fleet=True, days=90, seed=seed)
        for seed in range(4)
    ]
    own = np.mean([mean_drive_to_hospital(fit.scenario) for fit in fits])
    assert own == pytest.approx(mean_drive_to_hospital(city), rel=0.06)


def mean_drive_to_hospital(city):
    drives = city.travel.typical(sirens=False)[:, [hospital.zone for hospital in city.hospitals]]
    return np.average(drives.min(axis=1), weights=city.demand.by_zone().sum(axis=0))


def test_a_busy_service_is_told_how_far_chance_may_have_moved_its_level(tmp_path):
    # One unit, Poisson calls and jobs of 30 minutes: an M/D/1 queue.
    city = Scenario(
        zones={"x": [0.0, 1], "y": [0.0, 0]},
        travel=np.full((2, 2), 2.0),
        demand=[0.5, 0.5],
        priorities=[{"name": "all", "target": 9, "on_scene": 28}],
        stations=[{"name": "Only", "zone": 0}],
        fleet=[{"station": "Only"}],
    )
    export_log(city, folder := tmp_path / "log", days=2000 / 24)
    said = import_calls(folder / "calls.csv", folder / "stations.csv").report.assumed
    ((share, minutes),) = re.findall(r"may be ([\d.]+)% out .* about ([\d.]+) min", " ".join(said))
    assert float(share) == pytest.approx(196 / 2000**0.5, abs=0.2)
    # By Pollaczek and Khinchine, the wait at half load is 15 minutes, with elasticity 3 in the job.
    assert float(minutes) == pytest.approx(45 * float(share) / 100, rel=0.3)


def test_calls_that_pass_over_nearer_units_show_a_fleet_of_two_tiers(town, tmp_path):
    urgent = town.priorities[0].replace(name="high", advanced=0.6)
    fleet = [Ambulance(station=s.name, advanced=k % 2 == 0) for k, s in enumerate(town.stations)]
    city = town.replace(
        fleet=fleet * 2, priorities=[urgent, urgent.replace(name="low", advanced=0)]
    )
    fitted = round_trip(city, tmp_path, fleet=True).scenario
    assert fitted.priorities[0].advanced > 0.3
    assert sum(unit.advanced for unit in fitted.fleet) == 8


@pytest.mark.parametrize(("twice", "share"), [(slice(5, None, 10), 0.2), (slice(200, 240), 0.1)])
def test_equal_rows_are_units_that_drove_together_unless_they_come_in_a_run(tmp_path, twice, share):
    log = make_log(400, 40).assign(Priority=1)
    later = log[::10].assign(**{"On Scene": log["On Scene"] + 3 * MINUTE})
    copies = log[twice].drop(later.index, errors="ignore")
    city = load(tmp_path, pd.concat([log, later, copies]), max_zones=5)
    assert city.scenario.priorities[0].units == pytest.approx((1 - share, share))


def test_a_column_that_does_not_name_who_went_is_not_believed(tmp_path):
    log = make_log(600, 200)
    log["Station"] = np.random.default_rng(0).choice(STATIONS.name, len(log))
    city = load(tmp_path, log, calibrate=True, max_zones=30)
    assert any("explain its trips worse" in warning for warning in city.report.warnings)


def test_misplaced_calls_are_found_by_their_area_and_do_not_flatten_the_curve(tmp_path):
    log = make_log(2000, 300).assign(
        Priority=1, Squad=lambda log: STATIONS.name[1 * (log.Lon > 5)].values
    )
    log = log[km_from_station(log.Lat, log.Lon) < 3]
    # One address in ten is geocoded to the far side of the other station.
    wrong = log.Incident % 10 == 0
    log.loc[wrong, "Lon"] = np.where(log.Lon[wrong] < 5, 5.2, 4.8)
    stations = STATIONS.assign(ambulances=3)
    form = {"columns": {"station": "Squad"}}
    city = load(tmp_path, log, stations, form, calibrate=True, max_zones=40)
    assert f"{wrong.sum()} calls lie far from the one named" in " ".join(city.report.guessed)
    # They seem 10 km from any station, and their recorded drives are those of 3 km or less.
    scenario = city.scenario
    remote = np.abs(scenario.zones.x - 5) > 0.15
    minutes = scenario.travel.typical()[scenario.home_zones][:, remote]
    assert minutes.min() > START_MINUTES + 3 * MINUTES_PER_KM + 1


def test_an_estimated_fleet_is_smaller_where_responses_grow_with_load(tmp_path):
    log = make_log(1500, 30).assign(Priority=1)
    steady = load(tmp_path, log, calibrate=True, max_zones=20).scenario
    busy = np.arange(len(log)) - np.searchsorted(np.sort(log.Cleared), log.Received)
    log[TIMES[1:]] = log[TIMES[1:]].add(pd.to_timedelta(24 * busy, "s"), axis=0)
    city = load(tmp_path, log, calibrate=True, max_zones=20)
    assert "grow too little with the load" in " ".join(city.report.guessed)
    assert len(city.scenario.fleet) < len(steady.fleet)
    assert units_by_station(city.scenario).all()


def test_days_of_snow_do_not_set_the_speeds(tmp_path):
    log = make_log(900, 30).assign(Priority=1)
    ordinary = ((log["On Scene"] - log.Received) / MINUTE).mean()
    snow = log.Received.dt.day.isin([20, 21, 22])
    log.loc[snow, "On Scene"] += 8 * MINUTE
    city = load(tmp_path, log, STATIONS.assign(ambulances=5), calibrate=True, max_zones=30)
    assert "2021-06-20, 2021-06-21, 2021-06-22" in " ".join(city.report.warnings)
    simulated = validate(city.scenario, tmp_path / "log.csv", replications=2).simulated
    assert simulated.mean() == pytest.approx(ordinary, rel=0.02)


def test_each_hospital_keeps_its_patients_and_its_handover(tmp_path):
    log = make_log(900, 60).assign(Priority=1)
    hospitals = pd.DataFrame({"name": ["West", "East"], "lat": 52.01, "lon": [4.95, 5.05]})
    # The eastern hospital draws patients from well beyond the halfway line.
    log["Hospital"] = np.where(log.Lon > 4.96, "EAST", "west")
    log["Left Scene"] = log["On Scene"] + 10 * MINUTE
    log["At Hospital"] = log["Left Scene"] + 8 * MINUTE
    log["Cleared"] = log["At Hospital"] + np.where(log.Lon > 4.96, 40, 20) * MINUTE
    scenario = load(tmp_path, log, hospitals=hospitals, max_zones=40).scenario
    handover = scenario.priorities[0].handover.expected
    assert [handover * h.handover_factor for h in scenario.hospitals] == pytest.approx(
        [20, 40], 0.03
    )
    between = (scenario.zones.x[:40] > 4.97) & (scenario.zones.x[:40] < 4.995)
    assert set(np.array(scenario.zones.hospitals)[:40][between]) == {"East"}


def test_a_priority_goes_only_to_the_hospitals_that_take_it(tmp_path):
    log = make_log(300, 20)
    hospitals = pd.DataFrame({"name": ["Minor", "Major"], "lat": 52.01, "lon": [4.95, 5.05]})
    log["Hospital"] = np.where((log.Lon > 5) | (log.Priority == 1), "Major", "Minor")
    priorities = load(tmp_path, log, hospitals=hospitals, max_zones=20).scenario.priorities
    assert [priority.hospitals for priority in priorities] == [("Major",), ()]


def test_several_units_to_an_incident_are_kept_unless_the_fleet_cannot_hold_them(tmp_path):
    log = make_log(400, 8).assign(Priority=1)
    second = log[::4].assign(**{"On Scene": log["On Scene"] + MINUTE})
    both = pd.concat([log, second])
    assert load(tmp_path, both, max_zones=5).scenario.priorities[0].units == (0.75, 0.25)
    small = load(tmp_path, both, max_zones=5, ambulances=5)
    assert small.scenario.priorities[0].units == (1,)
    assert "some are not ambulances" in " ".join(small.report.assumed)


def test_calls_with_no_trip_no_arrival_or_no_unit(tmp_path):
    log = make_log(1000, 100).assign(Priority=1, Cleared=lambda log: log["On Scene"] + 40 * MINUTE)
    kind = np.arange(len(log)) % 10
    log.loc[kind < 2, "En Route"] = log.loc[kind < 2, "On Scene"] = log.Dispatched
    log.loc[kind < 2, "Cleared"] = log.Dispatched + 40 * MINUTE
    log.loc[kind == 2, "On Scene"] = pd.NaT
    log.loc[kind == 2, "Cleared"] = log.Dispatched + 2 * MINUTE
    log.loc[kind == 3, TIMES[1:]] = pd.NaT
    scenario = load(tmp_path, log, calibrate=True, max_zones=30).scenario
    priority = scenario.priorities[0]
    assert scenario.demand.calls_per_day == pytest.approx(9, rel=0.02)
    assert priority.no_trip == pytest.approx(2 / 8)
    assert priority.turn_out.expected == pytest.approx(1, abs=0.02)
    assert priority.on_scene.expected == pytest.approx(40 * 8 / 9, rel=0.01)


def test_slow_calls_that_vary_more_than_driving_explains_keep_their_tail(tmp_path):
    log = make_log(2000, 500)
    lag = np.random.default_rng(0).gamma(0.5, 8, len(log)) * (log.Priority == 2) * MINUTE
    log[["On Scene", "Cleared"]] = log[["On Scene", "Cleared"]].add(lag.dt.round("s"), axis=0)
    scenario = load(
        tmp_path, log, STATIONS.assign(ambulances=2), calibrate=True, max_zones=30
    ).scenario
    for group in validate(scenario, tmp_path / "log.csv").summary()["by_priority"].values():
        for measure in ("mean", "p90"):
            assert group["simulated"][measure] == pytest.approx(group["recorded"][measure], 0.05)


def test_trips_that_ignore_distance_put_the_scale_on_its_floor(tmp_path):
    log = make_log(300, 100).assign(Priority=1)
    log["On Scene"] = log["En Route"] + (5 + log.Incident % 3) * MINUTE
    load(tmp_path, log, calibrate=True, max_zones=30).save(tmp_path / "city")
    summary = validate(tmp_path / "city", tmp_path / "log.csv").summary()
    assert any("scale is on its floor" in warning for warning in summary["warnings"])
    assert any("Moving stations" in text for text in summary["verdict"]["not_trusted_for"])


def test_targets_are_the_services_own(tmp_path):
    log = make_log().assign(Priority=lambda log: log.Priority.map({1: "High", 2: "Low"}))
    city = load(tmp_path, log, hospitals=HOSPITALS, targets=parse_targets(["high = 7:30"]))
    assert [priority.target for priority in city.scenario.priorities] == [7.5, 15]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["8"], "PRIORITY=MINUTES"),
        (["1=soon"], "PRIORITY=MINUTES"),
        (["1=8", "1=9"], "twice"),
        (["1=-2"], "above 0"),
        (["7=8"], "--target.*'7'"),
    ],
)
def test_a_bad_target_is_named(tmp_path, flags, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, make_log(), targets=parse_targets(flags))


def test_a_folder_of_the_first_release_gives_that_releases_results(tmp_path):
    """The folder and these figures were made by the first release, and must never be remade."""
    folder = HERE / "format_1"
    assert load_scenario(folder).fingerprint == "c99ca8f3a625acac"
    result = evaluate(folder, replications=3).summary()["results"][0]
    assert result["mean_response"]["mean"] == pytest.approx(10.438606451)
    summary = validate(folder, write(tmp_path / "log.csv", make_log(400, 20))).summary()
    assert summary["held_out"] is True
    assert summary["overall"]["simulated"]["mean"] == pytest.approx(10.161915373)
