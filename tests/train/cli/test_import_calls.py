import pytest

from ambulance_env.importers.calls import record
from ambulance_env.scenario import load_scenario
from tests.ambulance_env.importers.calls.town import STATIONS, make_log, write


@pytest.fixture
def run(cli, tmp_path):
    log = make_log().rename(columns={"Priority": "Code"}).assign(Kind="medical")
    log.loc[0, ["Lat", "Lon"]], log.loc[1, "Kind"] = 0, "fire"
    files = write(tmp_path / "log.csv", log), "--stations", write(tmp_path / "s.csv", STATIONS)
    return lambda *flags: cli("import", "calls", *files, "--out", tmp_path / "city", *flags)


def test_the_flags_reach_the_scenario(run, tmp_path):
    flags = "--column priority=code --priority-order 2,1 --where kind=medical --ambulances 5 --json"
    summary = run(*flags.split(), "--target", "2=7.5").json
    assert (summary["rows"], summary["calls"], summary["stations"]) == (60, 58, 2)
    assert summary["skipped"] == {"left out by --where": 1, "location is 0,0": 1}
    listed = (tmp_path / "city" / "skipped.csv").read_text().splitlines()
    assert listed == ["line,reason", '2,"location is 0,0"', "3,left out by --where"]
    scenario = load_scenario(tmp_path / "city")
    assert ([priority.name for priority in scenario.priorities], len(scenario.fleet)) == (
        ["2", "1"],
        5,
    )
    assert scenario.priorities[0].target == 7.5


def test_it_says_what_it_did_and_overwrites_nothing(run):
    first, again = run(), run()
    for said in ("59 calls from 60 rows", "1 location is 0,0", "time=Received", "Assumed"):
        assert said in first.out
    assert (again.code, "already exists" in again.err) == (2, True)


def test_a_failed_import_leaves_no_folder(run, tmp_path, monkeypatch):
    # The first file is written, and the second cannot be.
    monkeypatch.setattr(record, "SKIPPED", "missing/skipped.csv")
    assert run("--column", "time").code == run().code == 2
    assert sorted(path.name for path in tmp_path.iterdir()) == ["log.csv", "s.csv"]


def test_new_york_by_zip_code(cli, data, tmp_path):
    folder = data / "new_york"
    summary = cli(
        *("import", "calls", folder / "calls.tsv", "--zones", folder / "zip_centroids.csv"),
        *("--stations", folder / "manhattan_stations.csv", "--no-calibrate"),
        *("--hospitals", folder / "manhattan_hospitals.csv", "--out", tmp_path / "ny", "--json"),
    ).json
    counts = [summary[key] for key in ("rows", "calls", "days", "stations", "hospitals")]
    assert counts == [12_642, 12_258, 3, 8, 10]
    assert summary["skipped"] == {"no location": 329, "zone not in the zone table": 55}
    assert summary["priorities"] == list("12345678")


def test_the_austin_matrices(cli, data, tmp_path):
    folder, log = data / "austin", make_log()
    log = write(tmp_path / "log.csv", log.assign(Lat=log.Lat - 21.7, Lon=log.Lon - 102.75))
    command = [
        *("import", "calls", log, "--stations", folder / "ems_stations.csv", "--no-calibrate"),
        *("--hospitals", folder / "ems_hospitals.csv", "--matrix", folder / "s2s_formatted.csv"),
        *("--matrix", folder / "h2s_time_matrix.csv"),
    ]
    assert "--matrix-unit seconds" in cli(*command, "--out", tmp_path / "minutes").err
    assert cli(*command, "--matrix-unit", "seconds", "--out", tmp_path / "austin").code == 0
    scenario = load_scenario(tmp_path / "austin")
    seconds = 60 * scenario.travel.typical()[:, [station.zone for station in scenario.stations]]
    assert seconds[-56:-12].sum() / 1892 == pytest.approx(1465.72, abs=0.05)
    assert seconds[-12:].mean() == pytest.approx(1253.56, abs=0.05)


def test_roads_give_the_travel_times(cli, data, tmp_path):
    def in_piedmont(lat, lon):
        return 37.823 + (lat - 52) / 8, -122.232 + (lon - 5) / 16

    log, stations = make_log(), STATIONS.copy()
    log["Lat"], log["Lon"] = in_piedmont(log.Lat, log.Lon)
    stations["lat"], stations["lon"] = in_piedmont(stations.lat, stations.lon)
    summary = cli(
        *("import", "calls", write(tmp_path / "log.csv", log), "--no-calibrate", "--json"),
        *("--stations", write(tmp_path / "s.csv", stations), "--out", tmp_path / "city"),
        *("--roads", data / "roads" / "piedmont.graphml"),
    ).json
    minutes = load_scenario(tmp_path / "city").travel.typical()
    assert "speed limit" in " ".join(summary["assumed"])
    assert (minutes != minutes.T).any(), "one-way streets make some trips longer than the way back"
