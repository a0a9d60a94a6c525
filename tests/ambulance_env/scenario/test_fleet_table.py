"""fleet.csv as people type it, and placeholders in a folder's travel times."""

import numpy as np
import pytest

from ambulance_env.errors import InputError
from ambulance_env.scenario import Shift
from ambulance_env.scenario.folder import tables

pytestmark = pytest.mark.filterwarnings("error")
SHIFT = "shift_start,shift_minutes,shift_every"


@pytest.fixture
def read(tmp_path):
    def read(header, *rows):
        lines = [f"station,{header}", *(f"Dock,{row}" for row in rows)]
        (tmp_path / "fleet.csv").write_text("\n".join(lines))
        return tables.fleet(tmp_path / "fleet.csv", ["0"], ["Dock"])

    return read


def test_true_and_false_in_any_spelling(read):
    fleet = read("advanced", "1.0", "0.0", '"1,0"', "FALSE", "yes", "0")
    assert [unit.advanced for unit in fleet] == [True, False] * 3


@pytest.mark.parametrize(
    ("row", "start"),
    [
        ("420,720,1440", 420),
        ("07:00,12:00,24:00", 420),
        ("7:00:00 AM,12:00:00,", 420),
        ("7 pm,720,", 1140),
        ("12:30 am,720,", 30),
        ("Tuesday 07:00,720,", 1860),
        ("600,720,", 600),
        ("1200,720,", 1200),
    ],
)
def test_a_shift_in_minutes_or_by_the_clock(read, row, start):
    assert read(SHIFT, row, "")[0].shift == Shift(start=start, minutes=720)


def test_a_leading_zero_marks_times_of_day(read):
    with pytest.warns(UserWarning, match="0700 is read as the time of day 07:00"):
        fleet = read(SHIFT, "0700,720", "1900,720")
    assert [unit.shift.start for unit in fleet] == [420, 1140]


@pytest.mark.parametrize("starts", [["700", "1900"], ["0420", "1140"]])
def test_what_could_be_minutes_stays_minutes_with_a_warning(read, starts):
    with pytest.warns(UserWarning, match=f"{starts[0]} is read as minutes"):
        fleet = read(SHIFT, *(f"{start},720" for start in starts), "")
    assert [unit.shift.start for unit in fleet[:2]] == list(map(int, starts))


def test_a_start_that_is_no_time(read):
    with pytest.raises(InputError, match="line 2: shift_start must be a number or a time"):
        read(SHIFT, "dawn,720")


def test_hours_with_nobody_on_duty(read):
    assert len(read(SHIFT, "07:00,12:00", "19:00,12:00")) == 2
    with pytest.warns(UserWarning, match="14 hours a week, first from Mon 05:00 to Mon 07:00"):
        read(SHIFT, "07:00,12:00", "19:00,10:00")
    with pytest.warns(UserWarning, match="48 hours a week, first from Sat 00:00 to Mon 00:00"):
        read(SHIFT, "0,120:00,168:00")


def test_an_unreachable_trip_is_warned_of_and_kept(tmp_path):
    minutes = [[0, 9999], [5, 0]]
    np.save(tmp_path / "t.npy", minutes)
    np.savetxt(tmp_path / "t.csv", minutes, delimiter=",")
    for name in ("t.npy", "t.csv"):
        with pytest.warns(UserWarning, match="unreachable.*9999 from 'A' to 'B'"):
            assert tables.travel(tmp_path / name, ["A", "B"]).tolist() == minutes
