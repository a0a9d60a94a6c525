"""An exported log says what the simulation did, and is read back with no flags."""

import numpy as np
import pandas as pd
import pytest

from ambulance_env.evaluation.simulation import simulate
from ambulance_env.importers.calls import export_log, import_calls
from ambulance_env.importers.calls.options import STAGES
from ambulance_env.scenario import Horizon, Scenario, load_scenario

# Every call is in zone 1, which is 4 minutes from the station and 6 from the hospital.
LINE = Scenario(
    zones={"x": [0, 3, 8], "y": [0, 0, 0]},
    travel=[[0, 4, 10], [4, 0, 6], [10, 6, 0]],
    demand=[0, 1, 0],
    calls={"time": [30, 31], "zone": [1, 1], "units": [2, 1], "transport": [1, 0]},
    priorities=[
        {"name": "=1", "target": 9, "dispatch_delay": 1, "turn_out": 2}
        | {"on_scene": 10, "transport": 1, "handover": 20}
    ],
    stations=[{"name": "Öst", "zone": 0}],
    hospitals=[{"name": "General", "zone": 2}],
    fleet=[{"name": "A", "station": "Öst"}, {"name": "B", "station": "Öst", "pace": 2}],
    horizon=Horizon(calls=2, start=1440),
)


def test_each_stage_of_each_unit_is_as_worked_by_hand(tmp_path):
    counts = export_log(LINE, tmp_path / "log")
    assert (counts["calls"], counts["rows"]) == (2, 3)
    log = pd.read_csv(tmp_path / "log" / "calls.csv", parse_dates=["received", *STAGES])
    minutes = log[["received", *STAGES]].apply(lambda t: t - pd.Timestamp("2024-01-02"))
    expected = [
        [30, 31, 33, 37, 47, 53, 73],
        [30, 31, 33, 41, 51, 63, 83],
        # It waits for A, which sets out from the hospital with no turn-out.
        [31, 73, 73, 79, np.nan, np.nan, 89],
    ]
    np.testing.assert_array_equal(minutes / pd.Timedelta(minutes=1), expected)
    assert log.unit.tolist() == ["A", "B", "A"]
    assert log.hospital.fillna("").tolist() == ["General", "General", ""]
    assert log.priority[0] == "'=1", "a spreadsheet must not run a name"
    stations = pd.read_csv(tmp_path / "log" / "stations.csv")
    assert (stations.name[0], stations.ambulances[0]) == ("Öst", 2)
    east = (log.lon[0] - stations.lon[0]) * 111.195 * np.cos(np.radians(log.lat[0]))
    assert east == pytest.approx(3, abs=0.001)


@pytest.mark.parametrize("name", ["grid-uniform", "nine-zones", "county"])
def test_the_import_reads_it_with_no_flags(cli, tmp_path, name):
    folder, city = tmp_path / "log", load_scenario(name)
    days = 300 / city.demand.calls_per_day
    written = cli("export", "log", name, "--days", days, "--out", folder, "--json").json
    lists = {path.stem: path for path in folder.iterdir() if path.stem != "calls"}
    copy = import_calls(folder / "calls.csv", **lists, max_zones=30)
    calls = simulate(city.with_days(days), stream="validation")[0].counted
    assert copy.calls == written["calls"] == len(calls)
    assert len(copy.scenario.fleet) == len(city.fleet)
    assert {p.name for p in copy.scenario.priorities} == {p.name for p in city.priorities}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--days", "0"], "days"),
        (["--days", "1e-9"], "No call came"),
        (["--policy", "x"], "policy"),
    ],
)
def test_bad_input_is_named_and_leaves_nothing(cli, tmp_path, flags, message):
    outcome = cli("export", "log", "grid-uniform", "--out", tmp_path / "log", *flags)
    assert (outcome.code, message in outcome.err, list(tmp_path.iterdir())) == (2, True, [])
