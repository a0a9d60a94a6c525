import pandas as pd
import pytest

from tests.ambulance_env.importers.calls.town import STATIONS, load, make_log, write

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
        assert simulated["mean"] == pytest.approx(recorded["mean"], rel=0.05)
        assert simulated["p90"] == pytest.approx(recorded["p90"], abs=1.5)
