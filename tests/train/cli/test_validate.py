import statistics

import numpy as np
import pandas as pd
import pytest
from scipy.stats import lognorm

from ambulance_env.importers.calls import export_log
from ambulance_env.scenario import Ambulance
from tests.ambulance_env.importers.calls.town import (
    STATIONS,
    TIMES,
    load,
    make_log,
    plain_city,
    write,
)
from train import validate
from train.studies.validation.measures import grouped_quantiles

SPLIT = "2022-01-01"
LOG = make_log(1500, days=400).rename(columns={"On Scene": "T4"})


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    folder = tmp_path_factory.mktemp("validate")
    stations, form = STATIONS.assign(ambulances=4), {"columns": {"on_scene": "T4"}}
    load(folder, LOG, stations, form, until=SPLIT, max_zones=40, calibrate=True).save(folder / "c")
    return folder / "c"


@pytest.fixture
def run(cli, city, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda log, *flags: cli("validate", city, write(tmp_path / "log.csv", log), *flags)


def test_it_predicts_the_period_after_the_fit(run):
    summary = run(LOG, "--json").json
    assert summary["held_out"] is True
    for priority, calls in LOG[LOG.Received >= SPLIT].groupby("Priority"):
        response = (calls.T4 - calls.Received) / pd.Timedelta(minutes=1)
        group = summary["by_priority"][str(priority)]
        for measure, truth in (("mean", response.mean()), ("p90", response.quantile(0.9))):
            assert group["recorded"][measure] == pytest.approx(truth, abs=1e-3)
            assert group["simulated"][measure] == pytest.approx(truth, rel=0.04)
    assert (list(summary["by_area"]), len(summary["by_hour"])) == (["West", "East"], 24)


def test_recorded_responses_never_reach_the_simulation(run):
    honest = run(LOG, "--json").json["overall"]
    slower = run(LOG.assign(T4=LOG.T4 + pd.Timedelta(minutes=5)), "--json").json["overall"]
    assert slower["simulated"] == honest["simulated"]
    interval = slower["mean_difference_interval"]
    assert -5.3 < interval["low"] < interval["high"] < -4.7


def test_a_period_that_the_fit_saw_is_flagged_and_plots_are_left(run, tmp_path):
    outcome = run(LOG, "--from", "2021-01-01")
    assert "overlap" in outcome.err
    assert "90th percentile" in outcome.out
    left = {path.name for path in (tmp_path / "runs" / "validate" / "c").iterdir()}
    assert left >= {"by-priority.png", "by-hour.png", "by-area.png", "validation.csv"}
    assert left >= {"by-units-busy.png", "by-distance.png"}
    assert outcome.out.strip().endswith("so agreement proves little."), "it ends with the verdict"


def test_a_log_in_whole_minutes_is_compared_in_whole_minutes(run):
    stamps = [name.replace("On Scene", "T4") for name in TIMES]
    exact = run(LOG, "--json").json["by_priority"]["1"]
    summary = run(LOG.assign(**{name: LOG[name].dt.floor("min") for name in stamps}), "--json").json
    rounded = summary["by_priority"]["1"]
    assert summary["whole_minutes"] is True
    assert rounded["recorded"]["on_time"] > exact["recorded"]["on_time"] + 0.06
    assert abs(rounded["difference"]["on_time"]) < 0.03
    assert rounded["simulated"]["mean"] == pytest.approx(exact["simulated"]["mean"], abs=0.03)


def test_percentiles_of_whole_minutes_are_those_of_the_times_before_rounding():
    exact = lognorm(0.3, scale=7.1)
    whole = exact.ppf((np.arange(10_000) + 0.5) / 10_000).round()
    assert abs(np.quantile(whole, 0.9) - exact.ppf(0.9)) > 0.4, "the plain one is well out"
    median, p90 = grouped_quantiles(whole, (0.5, 0.9))
    assert median == pytest.approx(statistics.median_grouped(whole))
    assert p90 == pytest.approx(exact.ppf(0.9), abs=0.05)


@pytest.fixture(scope="module")
def known(tmp_path_factory):
    city = plain_city(2, ambulances=14, stations_per_ambulance=0.8, utilisation=0.45, zones=60)
    folder = tmp_path_factory.mktemp("known") / "log"
    export_log(city, folder, days=60)
    # Validation works in degrees, where the export put the city.
    station = pd.read_csv(folder / "stations.csv").iloc[0]
    km = city.zones.planar() - city.zones.planar()[city.stations[0].zone]
    x, y = (km / (111.195 * 0.9848, 111.195) + (station.lon, station.lat)).T
    return city.replace(zones={"x": x, "y": y, "geographic": True}), folder / "calls.csv"


def test_the_true_city_is_trusted_for_everything(known):
    summary = validate(*known, replications=5).summary()
    assert summary["verdict"]["not_trusted_for"] == []
    assert len(summary["verdict"]["trusted_for"]) == 3
    for table in ("by_units_busy", "by_distance"):
        assert (
            sum(group["calls"] for group in summary[table].values()) == summary["overall"]["calls"]
        )
        means = [group["recorded"]["mean"] for group in summary[table].values()]
        assert means[-1] > means[0] + 1


def test_a_city_with_spare_units_is_not_trusted_on_load(known):
    city, log = known
    verdict = validate(city.replace(fleet=city.fleet * 3), log, replications=2).summary()["verdict"]
    assert any(
        "Changes in demand" in text and "understated" in text for text in verdict["not_trusted_for"]
    )


def test_stations_left_empty_are_a_warning(known):
    city, log = known
    fleet = [Ambulance(station=station.name) for station in city.stations[:3]] * 10
    summary = validate(city.replace(fleet=fleet), log, replications=1).summary()
    assert f"{len(city.stations) - 3} of {len(city.stations)} stations" in summary["warnings"][0]
    assert any(
        "most stations have no unit" in text for text in summary["verdict"]["not_trusted_for"]
    )


@pytest.mark.parametrize(
    ("log", "flags", "message"),
    [
        (LOG, ["--column", "on_scene="], "no on-scene times"),
        (LOG, ["--from", "2030-01-01"], "before --from: 1,500"),
        (LOG, ["--replications", "0"], "at least 1"),
        (LOG.assign(Lat=LOG.Lat - 10), [], "not in the area"),
    ],
)
def test_bad_input_is_named(run, log, flags, message):
    outcome = run(log, *flags)
    assert (outcome.code, message in outcome.err) == (2, True)


def test_a_log_of_zone_codes_needs_no_table_again(cli, tmp_path):
    zones = pd.DataFrame({"zone": ["W", "E"], "lat": 52.01, "lon": [4.95, 5.05]})
    log = make_log().drop(columns=["Lat", "Lon"]).assign(Zone=["W", "E", "E"] * 20)
    load(tmp_path, log, zones=zones).save(tmp_path / "city")
    areas = cli("validate", tmp_path / "city", tmp_path / "log.csv", "--json").json["by_area"]
    assert {name: area["calls"] for name, area in areas.items()} == {"West": 20, "East": 40}


def test_virginia_beach_from_january_to_march_predicts_april_to_june(cli, data, tmp_path):
    folder, city = data / "virginia_beach", tmp_path / "city"
    fit = cli(
        *("import", "calls", folder / "calls.csv", "--stations", folder / "stations.csv"),
        *(
            "--hospitals",
            folder / "hospitals.csv",
            "--until",
            "2017-04-01",
            "--out",
            city,
            "--json",
        ),
    ).json
    later = cli("validate", city, folder / "calls.csv", "--from", "2017-04-01", "--json").json
    assert fit["skipped"]["location is 0,0"] + later["skipped"]["location is 0,0"] == 504
    for priority in "12":
        recorded, simulated = (later["by_priority"][priority][k] for k in ("recorded", "simulated"))
        assert simulated["mean"] == pytest.approx(recorded["mean"], rel=0.03)
        assert simulated["p90"] == pytest.approx(recorded["p90"], abs=0.75)
        assert simulated["on_time"] == pytest.approx(recorded["on_time"], abs=0.03)
    assert abs(later["by_priority"]["3"]["difference"]["mean"]) < 1
    assert any("Changes in demand" in text for text in later["verdict"]["trusted_for"])
