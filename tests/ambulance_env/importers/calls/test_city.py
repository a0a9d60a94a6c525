"""What is fitted agrees with the truth that the log was made from."""

import numpy as np
import pandas as pd
import pytest

from ambulance_env.errors import InputError
from ambulance_env.importers.calls.durations import empirical
from ambulance_env.scenario import load_scenario
from tests.ambulance_env.importers.calls import town
from tests.ambulance_env.importers.calls.town import HOSPITALS, STATIONS, load, make_log, write

LOG = make_log()
ZONES = pd.DataFrame({"zip": ["01001", "01002", "01003"], "lat": 52.0, "lon": [4.95, 5.0, 5.05]})
ZONED = LOG.drop(columns=["Lat", "Lon"]).assign(Postcode=np.resize([1001, 1002, 1003], len(LOG)))


def test_a_saved_city_loads_as_it_was(tmp_path):
    city = load(tmp_path, LOG, hospitals=HOSPITALS)
    city.save(tmp_path / "city")
    assert load_scenario(tmp_path / "city") == city.scenario


def test_a_spreadsheet_gives_the_same_scenario(tmp_path):
    LOG.to_excel(tmp_path / "log.xlsx", index=False, startrow=2)
    stations = write(tmp_path / "s.txt", STATIONS, sep=";", decimal=",", encoding="utf-16")
    saved = load(tmp_path, tmp_path / "log.xlsx", stations)
    assert saved.scenario.fingerprint == load(tmp_path, LOG).scenario.fingerprint


def test_demand_follows_the_hour_the_weekday_and_the_place(tmp_path):
    log = make_log(12_000, days=56)
    weekend, morning = log.Received.dt.day_of_week >= 5, log.Received.dt.hour < 12
    chance = np.where(weekend, 0.5, 1) * np.where(morning, 0.5, 1) * np.where(log.Lon < 5, 1, 0.25)
    log = log[np.random.default_rng(0).random(len(log)) < chance]
    scenario = load(tmp_path, log, max_zones=20).scenario
    hourly = scenario.demand.by_period().sum(axis=1).reshape(7, 24)
    assert scenario.demand.calls_per_day == pytest.approx(len(log) / 56, rel=0.01)
    assert hourly[5:].mean() / hourly[:5].mean() == pytest.approx(0.5, abs=0.06)
    assert hourly[:, :12].mean() / hourly[:, 12:].mean() == pytest.approx(0.5, abs=0.06)
    west = np.average(scenario.zones.x < 5, weights=scenario.demand.by_zone().sum(axis=0))
    assert west == pytest.approx(0.8, abs=0.04)


def test_a_gap_in_the_record_does_not_lower_the_rate(tmp_path):
    log = pd.concat([make_log(700, 7, "2021-01-04"), make_log(700, 7, "2021-03-01", seed=1)])
    city = load(tmp_path, log, max_zones=5)
    assert city.scenario.demand.calls_per_day == pytest.approx(100, rel=0.02)
    assert "Gaps in the record" in city.report.warnings[0]


def test_one_very_long_job_does_not_stretch_the_distribution():
    minutes = np.append(np.arange(999.0) % 60, 1400)
    assert empirical(minutes).expected == pytest.approx(minutes.mean(), rel=0.01)


def test_recorded_hospital_times_give_the_stages(tmp_path):
    log = make_log(200)
    carried, arrived = log.Incident % 4 > 0, log["On Scene"]
    log["Left Scene"] = (arrived + pd.Timedelta(minutes=12)).where(carried)
    log["At Hospital"] = (arrived + pd.Timedelta(minutes=20)).where(carried)
    log["Cleared"] = arrived + pd.to_timedelta(np.where(carried, 45, 12), unit="m")
    priority = load(tmp_path, log.assign(Priority=1), hospitals=HOSPITALS).scenario.priorities[0]
    fitted = [getattr(priority, name).expected for name in ("turn_out", "on_scene", "handover")]
    assert (fitted, priority.transport) == (pytest.approx([1, 12, 25]), 0.75)
    assert priority.dispatch_delay.expected == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("hospitals", [None, HOSPITALS], ids=["no hospital", "hospital"])
def test_without_hospital_times_a_job_keeps_its_recorded_length(tmp_path, hospitals):
    city = load(tmp_path, make_log(600, 20).assign(Priority=1), hospitals=hospitals, max_zones=30)
    scenario, priority = city.scenario, city.scenario.priorities[0]
    drive = np.average(scenario.travel.typical(False)[:, -1], weights=scenario.demand.by_zone()[0])
    job = priority.on_scene.expected + priority.transport * (drive + priority.handover.expected)
    assert job == pytest.approx(50, abs=1.5)
    assert "no hospital" in " ".join(city.report.assumed)


def test_with_only_time_and_place_every_default_is_said(tmp_path):
    city = load(tmp_path, LOG[["Received", "Lat", "Lon"]], hospitals=HOSPITALS, calibrate=True)
    said = " ".join(city.report.assumed)
    for default in ("priorities", "dispatch_delay", "turn_out", "handover", "not calibrated"):
        assert default in said


def test_the_fleet_is_estimated_given_or_listed(tmp_path):
    # Calls overlap as in an infinite-server queue: Poisson with mean 4.9, whose 99.5% point is 11.
    log = make_log(3000, days=25)
    assert len(load(tmp_path, log, max_zones=5).scenario.fleet) in (12, 13)
    small = load(tmp_path, log, max_zones=5, ambulances=3)
    assert len(small.scenario.fleet) == 3
    assert "long queues" in small.report.warnings[0]
    listed = load(tmp_path, LOG, STATIONS.assign(Ambulances=[1, 3])).scenario.fleet
    assert [unit.station for unit in listed] == ["West", "East", "East", "East"]


def test_calibration_recovers_the_true_travel_times(tmp_path):
    stations = STATIONS.assign(ambulances=4)
    scenario = load(tmp_path, make_log(1500, 400), stations, max_zones=60, calibrate=True).scenario
    zones, homes = scenario.zones, [station.zone for station in scenario.stations]
    truth = town.START_MINUTES + town.MINUTES_PER_KM * town.km_from_station(zones.y, zones.x)
    fitted = scenario.travel.typical()[homes].min(axis=0)
    np.testing.assert_allclose(fitted[:60], truth[:60], atol=0.5)
    assert scenario.travel.normal_factor == pytest.approx(town.SLOW, abs=0.05)
    assert [priority.sirens for priority in scenario.priorities] == [True, False]


@pytest.mark.parametrize("spelling", ["{}", "{}.0", "0{}-1234", "{:.3E}"])
def test_zone_codes_match_however_they_were_saved(tmp_path, spelling):
    log = ZONED.assign(Postcode=[spelling.format(code) for code in [9999, *ZONED.Postcode[1:]]])
    city = load(tmp_path, log, zones=ZONES)
    assert city.scenario.zones.names[:3] == ("01001", "01002", "01003")
    assert city.report.skipped == {"zone not in the zone table": 1}


def test_a_matrix_between_zones_is_used_as_given(tmp_path):
    minutes = [[1, 5, 9], [6, 1, 4], [10, 5, 2]]
    pd.DataFrame(minutes, ZONES.zip, ZONES.zip).iloc[::-1].to_csv(tmp_path / "m.csv")
    scenario = load(tmp_path, ZONED, zones=ZONES, matrices=[tmp_path / "m.csv"]).scenario
    assert scenario.travel.typical()[:3, :3].tolist() == minutes
    assert scenario.travel.typical()[scenario.stations[1].zone, :3].tolist() == minutes[2]


def test_a_matrix_between_stations_sets_the_speed_of_other_trips(tmp_path):
    (tmp_path / "m.csv").write_text("0,822\n822,0\n")  # 6.85 km at 30 km/h
    scenario = load(tmp_path, LOG, matrices=[tmp_path / "m.csv"], matrix_unit="seconds").scenario
    km = town.km_from_station(scenario.zones.y, scenario.zones.x)
    np.testing.assert_allclose(scenario.travel.typical()[-2:].min(axis=0), 2 * km, rtol=0.01)


def test_positions_on_a_map_grid(tmp_path):
    def in_metres(frame, lat, lon):
        grid = {"Easting": frame[lon] * 68_458, "Northing": frame[lat] * 111_195}
        return frame.drop(columns=[lat, lon]).assign(**grid)

    log, stations = in_metres(LOG, "Lat", "Lon"), in_metres(STATIONS, "lat", "lon")
    planar = load(tmp_path, log, stations, {"coordinate_unit": "m"}).scenario.travel.sirens
    np.testing.assert_allclose(planar, load(tmp_path, LOG).scenario.travel.sirens, atol=0.02)


def test_a_station_far_from_all_calls_is_said_and_gets_no_unit(tmp_path):
    city = load(tmp_path, LOG, STATIONS.assign(lat=[52, 53]))
    assert "far from all calls: East" in city.report.warnings[0]
    assert {unit.station for unit in city.scenario.fleet} == {"West"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stations": STATIONS.assign(lat=[52, 0], lon=[5, 0])}, "line 3.*does not place"),
        ({"stations": STATIONS.assign(lat=STATIONS.lon, lon=STATIONS.lat)}, "swapped"),
        ({"stations": STATIONS.assign(lon=-STATIONS.lon)}, "signs of the longitudes"),
        ({"stations": STATIONS.assign(ambulances=[1, -1])}, "line 3.*whole number"),
        ({"stations": STATIONS[["name", "lat"]]}, "no positions"),
        ({"zones": ZONES.assign(zip=[1, 2, 1])}, "line 4.*another position"),
        ({"ambulances": 0}, "--ambulances must be"),
        ({"max_zones": 10**6}, "--max-zones must be"),
        ({"until": "April"}, "--until must be a date"),
        ({"until": "2020-01-01"}, "no row is left"),
    ],
)
def test_bad_input_is_named(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, LOG, **options)
