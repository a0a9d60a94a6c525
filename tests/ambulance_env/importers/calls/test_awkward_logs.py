"""Small invented logs, each shaped like a public one that is easy to misread."""

import gzip
import shutil
from pathlib import Path

import numpy as np
import pytest

from ambulance_env.errors import InputError
from ambulance_env.importers.calls import LogFormat, import_calls
from ambulance_env.importers.calls.log import read_log
from ambulance_env.importers.calls.report import Report

FOLDER = Path(__file__).with_name("awkward_logs")


def read(name, **form):
    return read_log(FOLDER / f"{name}.csv", LogFormat(**form), None, Report())


def imported(log, stations="stations.csv", zones=None, **form):
    files = FOLDER / log, FOLDER / stations
    return import_calls(*files, zones=zones, calibrate=False, form=LogFormat(**form))


@pytest.mark.parametrize(
    ("name", "responses", "mean"),
    [
        ("duration_taken_for_on_scene", 110, 7.57),
        ("unused_time_columns", 120, 7.88),
        ("pipes_in_a_text_column", 60, 7.82),
        ("iso_call_time_day_first_stages", 120, 7.80),
        ("response_in_seconds", 120, 7.67),
    ],
)
def test_mean_response(name, responses, mean):
    recorded = read(name).calls.on_scene
    assert (recorded.count(), recorded.mean()) == (responses, pytest.approx(mean, abs=0.005))


def test_letters_among_digits_go_by_their_responses():
    assert read("priority_letters_and_digits").priorities == ["E", "3", "A", "B", "2"]


def test_calls_are_at_the_scene_and_not_at_the_vehicle():
    assert len(np.unique(read("vehicle_position_taken_for_scene").points, axis=0)) == 120


def test_the_flags_suggested_for_unknown_columns_give_the_responses():
    columns = {"dispatched": "ORD", "enroute": "MOB", "on_scene": "IA", "closed": "MAV"}
    flags = " ".join(f"--column {role}={name}" for role, name in columns.items())
    assert flags in imported("dublin.csv").report.warnings[0]
    assert read("dublin", columns=columns).calls.on_scene.mean() == pytest.approx(7.88, abs=0.005)


def test_day_month_and_year_in_columns():
    summary = imported("day_month_year_columns.csv").summary()
    days = summary["first_call"][:10], summary["last_call"][:10]
    assert (summary["calls"], days) == (40, ("2024-03-13", "2024-03-21"))


def test_where_by_prefix():
    assert len(read("where_by_prefix", where=["title=EMS*"]).calls) == 60


def test_json_and_archives(tmp_path):
    log = FOLDER / "json_and_archives.csv"
    zipped = shutil.make_archive(tmp_path / "calls", "zip", FOLDER, log.name)
    (tmp_path / "calls.gz").write_bytes(gzip.compress(log.read_bytes()))
    plain = imported(log)
    assert (plain.calls, len(plain.scenario.stations)) == (40, 2)
    for files in ((zipped, "stations.json"), (tmp_path / "calls.gz", "stations.geojson")):
        assert imported(*files).scenario.fingerprint == plain.scenario.fingerprint


def test_a_log_on_a_grid_works_once_the_grid_is_named():
    with pytest.raises(InputError, match=r"is on a map grid, and stations\.csv is in degrees"):
        imported("grid_log_degree_stations.csv", coordinate_unit="ft")
    # The file's grid is invented, so it has no code. This one puts its middle at 40 N, 83 W.
    grid = "+proj=tmerc +lat_0=40 +lon_0=-83 +x_0=515000 +y_0=344000 +units=ft"
    assert imported("grid_log_degree_stations.csv", coordinate_unit="ft", crs=grid).calls == 40


def test_an_unknown_zone_is_named():
    report = imported("unknown_zone_not_named.csv", "zones.csv", FOLDER / "zones.csv").report
    assert "'Nort Station' (25 rows; did you mean 'North Station'?)" in report.warnings[0]
