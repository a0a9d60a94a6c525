"""A log in several files, on a map grid, and the lists of places that go with it."""

import numpy as np
import pandas as pd
import pytest
from pyproj import Transformer

from ambulance_env.errors import InputError
from ambulance_env.importers.calls import LogFormat
from ambulance_env.importers.calls.places import read_sites
from ambulance_env.importers.calls.report import Report
from tests.ambulance_env.importers.calls.reading import LOG, assert_same, spelled
from tests.ambulance_env.importers.calls.town import STATIONS, load, make_log, write


def test_files_may_differ_in_their_columns_and_spellings(read):
    later = spelled("%d/%m/%Y %H:%M:%S", LOG[30:]).rename(columns={"Received": "Call Time"})
    assert_same(read(later.iloc[:, ::-1], LOG[:30])[0])


@pytest.mark.parametrize(
    "change",
    [
        lambda log: log,
        lambda log: log.drop(columns="Incident"),
        lambda log: log.assign(Incident=range(len(log))),
    ],
    ids=["same numbers", "no numbers", "numbered afresh"],
)
def test_overlapping_exports_count_each_call_once_at_its_fullest(read, change):
    earlier = LOG[:40].copy()
    earlier.loc[39, "Cleared"] = pd.NaT
    log, report = read(change(earlier), change(LOG[25:]))
    assert_same(log)
    assert (report.skipped, len(log.responses)) == ({"also in another file": 15}, 60)


def test_a_call_that_was_corrected_between_exports_counts_once(read):
    assert len(read(LOG, LOG.assign(Lat=LOG.Lat + 0.01))[0].calls) == 60


def test_rows_that_are_alike_within_one_file_all_stay(read):
    twins = pd.concat([LOG, LOG[:1]]).drop(columns="Incident")
    assert len(read(twins, twins)[0].calls) == 61


def test_one_files_dates_settle_the_order_of_anothers(read):
    truth = make_log(start="2021-06-12", days=2)
    log, first = spelled("%d/%m/%Y %H:%M:%S", truth), truth.Received.dt.day == 12
    assert_same(read(log[first], log[~first])[0], truth)


def test_the_commands_take_several_files_and_say_which_held_a_skipped_row(cli, tmp_path):
    log = LOG.copy()
    log.loc[[29, 30], ["Lat", "Lon"]] = 0
    files = write(tmp_path / "a.csv", log[:30]), write(tmp_path / "b.csv.gz", log[30:])
    stations = write(tmp_path / "s.csv", STATIONS.assign(open=["yes", "no"]))
    flags = ["--stations", stations, "--stations-where", "open=yes", "--no-calibrate", "--json"]
    summary = cli("import", "calls", *files, *flags, "--out", tmp_path / "city").json
    assert (summary["calls"], summary["stations"]) == (58, 1)
    skipped = pd.read_csv(tmp_path / "city" / "skipped.csv")
    assert skipped[["file", "line"]].to_numpy().tolist() == [
        [str(files[0]), 31],
        [str(files[1]), 2],
    ]
    result = cli("validate", tmp_path / "city", *files, "--replications", 1, "--json").json
    assert result["overall"]["calls"] == 58


def on_grid(per_metre=1.0):
    x, y = Transformer.from_crs(4326, 32631, always_xy=True).transform(LOG.Lon, LOG.Lat)
    return LOG.drop(columns=["Lat", "Lon"]).assign(GeoX=x * per_metre, GeoY=y * per_metre)


@pytest.mark.parametrize(
    ("log", "unit"),
    [
        (on_grid(), "degrees"),
        (on_grid(), "m"),
        (on_grid(1 / 0.3048), "ft"),
        (on_grid().rename(columns={"GeoX": "GeoY", "GeoY": "GeoX"}), "m"),
    ],
    ids=["no unit", "its own unit", "another unit", "swapped"],
)
def test_a_named_grid_gives_degrees(read, log, unit):
    assert_same(read(log, crs="EPSG:32631", coordinate_unit=unit)[0])


def test_a_log_on_a_grid_with_stations_in_degrees(tmp_path):
    with pytest.raises(InputError, match=r"log\.csv is on a map grid.*in degrees.*--crs"):
        load(tmp_path, on_grid(), form={"coordinate_unit": "m"})
    named = load(tmp_path, on_grid(), form={"crs": "EPSG:32631"}).scenario
    np.testing.assert_allclose(named.travel.sirens, load(tmp_path, LOG).scenario.travel.sirens)


@pytest.mark.parametrize(
    ("crs", "message"),
    [
        ("the usual", "not a known map grid"),
        ("EPSG:4326", "not a known map grid"),
        ("EPSG:27700", "outside the area of .*British"),
        ("EPSG:32632", "EPSG:32632 is the right grid"),
    ],
)
def test_a_wrong_grid_is_named(tmp_path, crs, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, on_grid(), form={"crs": crs})


def hospitals(folder, where=(), **columns):
    frame = pd.DataFrame({"OBJECTID": [1, 2, 3], **columns, "lat": [0, 52, 52.1], "lon": 5})
    form = LogFormat(hospitals_where=[*where, "objectid!=1"])
    return read_sites(write(folder / "h.csv", frame), "hospital", None, form, Report())


@pytest.mark.parametrize("column", ["NAME", "FAC_NAME", "LandmkName", "FacilityNa", "Ziekenhuis"])
def test_hospitals_keep_their_names(tmp_path, column):
    decoys = {"COUNTY_NAME": ["A", "B", "C"], "HOSPITAL_TYPE": "Acute", "Address": [*"xyz"]}
    sites = hospitals(tmp_path, **decoys, **{column: ["Closed", "St Mary", "General"]})
    assert sites.names.tolist() == ["St Mary", "General"]


def test_a_filter_leaves_the_same_names(tmp_path):
    sites = hospitals(tmp_path, ["type=general*"], name=["A", "B", ""], type=["", "Eye", "General"])
    assert (sites.names.tolist(), sites.points.tolist()) == (["unnamed hospital 3"], [[5, 52.1]])
    with pytest.raises(InputError, match=r"--hospitals-where leaves no rows.*Eye"):
        hospitals(tmp_path, ["type=trauma"], type="Eye")
