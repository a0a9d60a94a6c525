import csv
import io
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from ambulance_env.errors import InputError
from ambulance_env.scenario import Horizon, Scenario, Shift, load_scenario
from ambulance_env.scenario.values import Value

FORMAT_1 = Path(__file__).parent / "format_1"


@pytest.fixture(scope="module")
def town():
    return load_scenario(FORMAT_1)


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(FORMAT_1, tmp_path / "town"))


def edit(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), "utf-8")


def assert_round_trip(scenario, folder):
    scenario.save(folder)
    again = load_scenario(folder)
    assert again == scenario
    assert again.fingerprint == scenario.fingerprint


def test_format_1_opens_with_the_values_in_its_files(town):
    assert town.fingerprint == "261ae15bf9179ae2"
    assert town.zones.names == ("Centro", "02134", "São João")
    assert [(s.name, s.zone) for s in town.stations] == [("Main", 0), ("=Hill", 2)]
    assert town.fleet[2].shift == Shift(start=420, minutes=600, every=10080)
    assert town.travel.sirens[:, 1, 2].tolist() == [8, 7]
    assert town.travel.normal[:, 2, 0].tolist() == [10, 9]
    assert town.demand.rates.tolist() == [[[0.25, 0, 0], [0, 0.5, 0]], [[0, 0, 0.125], [0, 0, 0]]]
    assert town.demand.profile.tolist() == [[1.5, 1], [0.5, 0.75]]
    assert town.calls.zone.tolist() == [0, 2, 1]
    np.testing.assert_array_equal(town.calls.hospital, [1, np.nan, np.nan])
    assert load_scenario(FORMAT_1 / "scenario.toml") == town


def test_a_rescaled_scenario_keeps_its_random_numbers_in_a_folder(tmp_path):
    scenario = load_scenario(FORMAT_1.with_name("format_2_rescaled"))
    assert (scenario.demand.rescaled_by, scenario.calls.draw_index.tolist()) == (1.5, [0, 2, 1])
    assert_round_trip(scenario, tmp_path)


def test_the_fixtures_use_every_setting_that_can_go_with_the_others(town):
    every, used = set(), set()

    def visit(value):
        if isinstance(value, Value):
            every.update((type(value).__name__, name) for name in type(value).model_fields)
            used.update((type(value).__name__, name) for name in value.settings())
            visit(tuple(dict(value).values()))
        elif isinstance(value, tuple):
            for item in value:
                visit(item)

    visit(town)
    visit(load_scenario(FORMAT_1.with_name("format_2")))
    visit(load_scenario(FORMAT_1.with_name("format_2_rescaled")))
    assert every - used == {("Limits", "station_capacity")}


def test_every_setting_survives_saving(town, tmp_path):
    assert_round_trip(town, tmp_path / "one")
    other = town.replace(
        description='Two lines,\r\nwith "quotes" and a \\.',
        horizon=Horizon(calls=7),
        travel=town.travel.replace(normal=None, normal_factor=1.3, factors=np.arange(1, 99) / 7e5),
        demand=town.demand.replace(profile=[1 / 3, 2], rates=town.demand.rates / 7),
        calls={"time": [-0.0, 1 / 3], "zone": [2, 2], "on_scene": [-np.nan, np.nan]},
    )
    assert_round_trip(other, tmp_path / "other")
    assert_round_trip(load_scenario("grid-centred"), tmp_path / "grid")


@given(st.lists(st.text(min_size=1), min_size=3, max_size=3, unique=True))
@example(["007", " 7", "7"])
@example(["=1+1'", "'", "'a'"])
@example(["name", "zone", "```"])
@example(["a;b;c", "NA", "Total"])
@example(["%41 ", "a\r\nb,c", "'=x"])
def test_any_name_survives_saving(tmp_path_factory, names):
    scenario = Scenario(
        zones={"x": [0, 1, 2], "y": [0, 0, 0], "names": names},
        travel=np.ones((3, 3)),
        demand=np.ones((3, 3)),
        priorities=[{"name": name, "target": 8} for name in names],
        stations=[{"name": name, "zone": (at + 1) % 3} for at, name in enumerate(names)],
        fleet=[{"name": name, "station": name} for name in names],
    )
    assert_round_trip(scenario, tmp_path_factory.mktemp("names"))


def test_a_spreadsheet_neither_runs_nor_converts_a_name(town, tmp_path):
    names = ["=cmd()", "-1", "007", "1-2", "1E5", "MAR1", "true", "12", "Main St"]
    town.replace(fleet=[{"name": name, "zone": 0} for name in names]).save(tmp_path)
    rows = csv.DictReader((tmp_path / "fleet.csv").read_text("utf-8-sig").splitlines())
    assert [row["name"] for row in rows] == [
        *("'=cmd()", "'-1", "'007'", "'1-2'", "'1E5'", "'MAR1'", "'true'", "12", "Main St")
    ]


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize(
    ("encoding", "delimiter", "decimal"),
    [("utf-8-sig", ",", "."), ("cp1252", ";", ","), ("utf-16", "\t", ",")],
)
def test_a_folder_resaved_by_excel_and_notepad_reads_the_same(
    town, folder, encoding, delimiter, decimal
):
    for path in folder.glob("*.csv"):
        rows = list(csv.reader(path.read_text("utf-8").splitlines()))
        if not path.name.startswith("travel"):
            rows[0] = [name.upper() for name in rows[0]]
        text = io.StringIO()
        for row in [*rows, [""] * len(rows[0])]:
            cells = [c.replace(".", decimal).replace("true", "TRUE") for c in row]
            csv.writer(text, delimiter=delimiter).writerow([*cells, ""])
        path.write_bytes(text.getvalue().encode(encoding))
    settings = folder / "scenario.toml"
    settings.write_bytes(settings.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    assert load_scenario(folder) == town


def test_sorting_a_table_changes_nothing(town, folder):
    for name in ("zones", "calls", "demand", "profile"):
        header, *rows = (folder / f"{name}.csv").read_text("utf-8").splitlines()
        (folder / f"{name}.csv").write_text("\n".join([header, *rows[::-1]]), "utf-8")
    assert load_scenario(folder) == town


def test_names_are_found_however_they_were_typed(town, folder):
    edit(folder / "demand.csv", "São João,urgent", "sa\u0303o\xa0joão,URGENT")
    edit(folder / "fleet.csv", "M1,Main", "M1,main.")
    edit(folder / "calls.csv", "'02134'", "2134")
    assert load_scenario(folder) == town


def test_a_column_of_ones_own_is_warned_of(town, folder):
    edit(folder / "fleet.csv", "note", "Remarks")
    with pytest.warns(UserWarning, match="Unknown column 'Remarks'.*not read"):
        assert load_scenario(folder) == town


def test_a_small_scenario_fits_in_one_file(tmp_path):
    (tmp_path / "two.toml").write_text(
        "format = 1\nzones = { x = [0, 1], y = [0, 0] }\nfleet = [{ zone = 1 }]\n"
        "travel.sirens = [[0, 3], [4, 0]]\ndemand.rates = [1, 2]\n"
        "[[priorities]]\nname = 1\ntarget = 8\n"
    )
    scenario = load_scenario(tmp_path / "two.toml")
    assert (scenario.demand.calls_per_day, scenario.travel.sirens[0, 1, 0]) == (72, 4)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("scenario.toml", "format = 1", "format = 3\nnew = 1", "format 3.*Upgrade"),
        ("scenario.toml", "format = 1", "", "has no format"),
        ("scenario.toml", "noise = 0.1", "noise = 0,1", "not valid TOML.*line 35"),
        ("scenario.toml", "noise", "noize", "travel: .*'noize'. Did you mean 'noise'"),
        ("scenario.toml", "target = 20.0", "target = -1", r"priorities\[1\].target: must be"),
        ("scenario.toml", 'zones = "zones.csv"', "", "zones: this setting is required"),
        ("scenario.toml", '"fleet.csv"', '"units.csv"', "fleet names 'units.csv'.*no such file"),
        ("scenario.toml", '"fleet.csv"', '"../town2/fleet.csv"', "outside the scenario's folder"),
        ("scenario.toml", '"fleet.csv"', "'..\\fleet.csv'", "outside the scenario's folder"),
        ("scenario.toml", '"fleet.csv"', '"/fleet.csv"', "outside the scenario's folder"),
        ("zones.csv", "-22.11", "-122.11", "line 3: latitude is -122.11, which is below -90"),
        ("zones.csv", "2,São", "1,São", "line 4: line 3 has the same index"),
        ("zones.csv", "Centro", "", "line 2: name is empty"),
        ("stations.csv", "Centro", "Centre", "line 2: Unknown zone 'Centre'. Did you mean"),
        ("stations.csv", "Main", "Main, East", "line 2: a cell has no column name"),
        ("fleet.csv", "M1,Main", "M1,Mian", "line 2: Unknown station 'Mian'"),
        ("fleet.csv", "pace", "pase", "line 1: Unknown column 'pase'. Did you mean 'pace'"),
        ("fleet.csv", "0.9", "fast", "line 3: pace must be a number, not 'fast'"),
        ("fleet.csv", "420,600", "420,", "line 4: shift.minutes: this setting is required"),
        ("fleet.csv", "only", "only\nTotal,,,,3,,600,,", "line 5: .* row of totals. Delete it"),
        ("calls.csv", "400,", ",", "line 3: time is empty"),
        ("calls.csv", ",30,", ",-30,", "line 4: on_scene is -30, which is negative"),
        ("demand.csv", "1,São João", "0,Centro", "line 4: line 2 has the same pattern, zone"),
        ("profile.csv", "1,urgent,0.5\n", "", "no row for period 1, priority 'urgent'"),
        ("travel-day.csv", "1.5,12", "1.5,", "line 3, column 4: the time from '02134' to 'São"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_place(folder, file, old, new, message):
    edit(folder / file, old, new)
    with pytest.raises(InputError, match=f"{file}.*{message}"):
        load_scenario(folder)


def test_a_link_cannot_lead_out_of_the_folder(folder, tmp_path):
    (folder / "fleet.csv").rename(tmp_path / "fleet.csv")
    (folder / "fleet.csv").symlink_to(tmp_path / "fleet.csv")
    with pytest.raises(InputError, match="outside"):
        load_scenario(folder)


@pytest.mark.parametrize(
    ("minutes", "message"),
    [
        (np.full((3, 3), None), "not a whole .npy file of numbers"),
        (np.ones((2, 2)), "there are 3 zones"),
        (np.full((3, 3), np.inf), r"inf at \[0, 0\]"),
    ],
)
def test_a_pickle_or_a_wrong_matrix_is_refused(folder, minutes, message):
    np.save(folder / "travel-sirens.npy", minutes, allow_pickle=True)
    with pytest.raises(InputError, match=f"travel-sirens.npy.*{message}"):
        load_scenario(folder)


def test_saving_never_overwrites(town, folder):
    with pytest.raises(InputError, match="already exists"):
        town.replace(name="other").save(folder)
    assert load_scenario(folder) == town


def test_opening_a_folder_does_not_load_pandas():
    code = (
        "import sys; from ambulance_env.scenario import load_scenario;"
        "load_scenario(sys.argv[1]); sys.exit('pandas' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, FORMAT_1], check=True)
