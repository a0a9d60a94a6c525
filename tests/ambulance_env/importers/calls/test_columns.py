"""Columns are told by their values as well as their names, and doubts are reported."""

import numpy as np
import pandas as pd
import pytest

from ambulance_env.errors import InputError
from tests.ambulance_env.importers.calls.reading import (
    LOG,
    assert_same,
    minutes,
    spelled,
    with_times,
)
from tests.ambulance_env.importers.calls.town import TIMES, make_log

RESPONSE = LOG["On Scene"] - LOG.Received
SECONDS = RESPONSE.dt.total_seconds().astype(int)
AT_STATION = np.where(LOG.Lon < 5, 4.95, 5.05)


def with_first(log, **columns):
    return pd.concat([pd.DataFrame(columns, log.index), log], axis=1)


@pytest.mark.parametrize(
    "decoys",
    [
        {"Vehicle Latitude": LOG.Lat + 0.01, "Vehicle Longitude": LOG.Lon},
        {"Origin Latitude": 52.0, "Origin Longitude": AT_STATION},
        {"Destination Lat": LOG.Lat + 0.01, "Destination Long": LOG.Lon},
        {"Latitude": "NULL", "Longitude": "NULL"},
    ],
    ids=["vehicle", "few places", "hospital", "empty"],
)
@pytest.mark.parametrize("scene", ["Scene", "GPS"])
def test_the_scene_is_told_from_other_positions(read, decoys, scene):
    log = LOG.rename(columns={"Lat": f"{scene} Latitude", "Lon": f"{scene} Longitude"})
    assert_same(read(with_first(log, **decoys))[0])


def test_each_latitude_goes_with_its_own_longitude(read):
    log = LOG.rename(columns={"Lat": "Scene Lat", "Lon": "Scene Lon"})
    assert_same(read(with_first(log, **{"Unit Lon": AT_STATION}).assign(**{"Unit Lat": 52}))[0])


def test_a_vehicles_position_alone_is_used_with_a_warning(read):
    report = read(LOG.rename(columns={"Lat": "Unit Lat", "Lon": "Unit Lon"}))[1]
    assert "may not be the scene" in report.warnings[0]


def test_competing_columns_are_named_with_the_flag_that_changes_them(read):
    log = LOG.assign(**{"Final Priority": 1, "Unit Lat": 52.0, "Unit Lon": AT_STATION})
    said = " ".join(read(log)[1].guessed)
    assert '--column "priority=Final Priority"' in said
    assert '--column "lat=Unit Lat" --column "lon=Unit Lon"' in said


@pytest.mark.parametrize("name", ["TotalTimeOnScene", "Time On Scene"])
def test_a_duration_is_not_taken_for_the_arrival(read, name):
    log = spelled("%H:%M:%S").assign(Date=LOG.Received.dt.date)
    log = with_first(log.rename(columns={"On Scene": "Arrive"}), **{name: "00:17:04"})
    calls, report = read(log)
    assert_same(calls)
    assert f"{name!r} is not taken for on_scene" in " ".join(report.guessed)


def test_a_duration_is_not_taken_for_the_calls_time(read):
    log = spelled("%T", LOG.drop(columns=TIMES[1:]), TIMES[:1]).assign(Date=LOG.Received.dt.date)
    durations = {"Call Time": "00:01:10", "Response Time": (pd.Timestamp(0) + RESPONSE).dt.time}
    assert_same(read(with_first(log, **durations))[0], stages=["on_scene"])


def test_a_time_that_no_stage_follows_is_not_the_calls(read):
    filed = LOG.Cleared + pd.Timedelta(hours=1)
    assert_same(read(with_first(LOG.rename(columns={"Received": "T0"}), Reported=filed))[0])


def test_the_calls_time_may_be_named_like_a_stage(read):
    assert_same(read(LOG.rename(columns={"Received": "Call Arrived"}))[0])


def test_columns_whose_values_cannot_fit_their_names_are_passed_over(read):
    decoys = {"Call No": 1, "Dispatch Priority Changed": "N", "Ambulance": "Yes"}
    log = read(with_first(LOG, **decoys, **{"Unit Km": LOG.Lat}).assign(Squad="R1"))[0]
    chosen = [log.columns[role] for role in ("id", "priority", "unit")]
    assert chosen == ["Incident", "Priority", "Squad"]


@pytest.mark.parametrize(
    "codes",
    [
        ["eTimes.01", "eTimes.03", "eTimes.05", "eTimes.06", "eTimes.13"],
        ["E05_02", "E05_04", "E05_05", "E05_06", "E05_11"],
    ],
)
def test_nemsis_codes(read, codes):
    assert_same(read(LOG.rename(columns=dict(zip(TIMES, codes, strict=True))).iloc[:, ::-1])[0])


def test_unknown_columns_of_times_are_listed_with_a_guess_from_their_order(read):
    names = dict(zip(TIMES, ["TOC", "ORD", "MOB", "IA", "MAV"], strict=True))
    log, report = read(LOG.rename(columns=names).iloc[:, ::-1])
    flags = "dispatched=ORD --column enroute=MOB --column on_scene=IA --column closed=MAV"
    assert flags in report.warnings[0]
    assert (log.columns["time"], log.calls.on_scene.count()) == ("TOC", 0)


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("FirstPumpArriving_AttendanceTime", SECONDS),
        ("INCIDENT_RESPONSE_SECONDS_QY", SECONDS),
        ("Response (min)", SECONDS / 60),
        ("Response Time", SECONDS / 86_400),
        ("Response Time", [f"{s // 60}:{s % 60:02}" for s in SECONDS]),
        ("Response Time", [f"{s // 60:02}:{s % 60:02}:00" for s in SECONDS]),
        ("ResponseTime", (pd.Timestamp(0) + RESPONSE).dt.time),
        ("response", RESPONSE),
        ("response", [f"PT{s // 60}M{s % 60}S" for s in SECONDS]),
    ],
    ids=range(9),
)
def test_a_response_given_as_a_duration(read, name, cells):
    log = LOG.drop(columns="On Scene").assign(**{"Dispatch Response Seconds": 99, name: cells})
    assert_same(read(log)[0])


def test_a_response_that_the_user_names_comes_before_a_guessed_arrival(read):
    assert set(read(LOG.assign(RT=600), columns={"response": "rt"})[0].calls.on_scene) == {10}


@pytest.mark.parametrize(("month", "year"), [("%B", "%Y"), ("%m", "%y")])
def test_a_date_in_three_columns(read, month, year):
    parts = {"Weekday": "%A", "Day": "%d", "Month": month, "Year": year}
    log = spelled("%H:%M:%S").assign(**{n: LOG.Received.dt.strftime(f) for n, f in parts.items()})
    assert_same(read(log)[0])
    assert_same(read(log, columns={"date": "day+month+year"})[0])
    with pytest.raises(InputError, match=r"'Day'.*date=YEAR\+MONTH\+DAY"):
        read(log, columns={"date": "Day"})


@pytest.mark.parametrize(
    "spell",
    [
        lambda times: times.dt.strftime("%H%M"),
        lambda times: times.dt.strftime("%H%M").astype(int),
        lambda times: times.dt.strftime("%H%M%S").astype(int),
        lambda times: (times - times.dt.floor("D")) / pd.Timedelta(days=1),
    ],
    ids=["0705", "705", "70500", "0.295"],
)
def test_times_of_day_as_bare_numbers(read, spell):
    truth = with_times(lambda times: times.dt.floor("min"))
    log = with_times(spell, truth).rename(columns={name: f"{name} Time" for name in TIMES})
    assert_same(read(log.assign(Date=LOG.Received.dt.date))[0], truth)


def test_am_and_pm_in_a_column_of_their_own(read):
    log = spelled("%I:%M:%S").assign(Date=LOG.Received.dt.date, Half=LOG.Received.dt.strftime("%p"))
    assert_same(read(log)[0])


def test_spellings_of_one_unit_are_joined(read):
    cells = np.resize(["Medic 1", "Medic 1", "MEDIC\xa01", "07", "07", "7.0"], len(LOG))
    assert set(read(LOG.assign(Unit=cells))[0].unit) == {"Medic 1", "07"}


def test_a_time_of_day_in_two_columns(read):
    at = LOG.Received.dt
    log = read(LOG[["Lat", "Lon"]].assign(Date=at.date, Hour=at.hour, Minute=at.minute))[0]
    np.testing.assert_array_equal(log.calls.time, minutes(at.floor("min"), pd.Timestamp(0)))


@pytest.mark.parametrize("other", ["%d-%m-%Y %H:%M:%S", "%m/%d/%Y %H:%M:%S"])
@pytest.mark.parametrize("names", [TIMES[2:], TIMES[:1]], ids=["stages", "call"])
def test_columns_may_differ_in_their_order_of_day_and_month(read, other, names):
    truth = make_log(start="2024-03-08", days=0.9)
    assert_same(read(spelled(other, truth, names))[0], truth)


def test_a_stray_date_of_a_stage_does_not_unsettle_the_calls(read):
    truth = make_log(start="2021-06-01")
    log = spelled("%d/%m/%Y %H:%M:%S", truth)
    log.loc[0, "Cleared"] = "01/01/2099 00:00:00"
    assert_same(read(log)[0], truth, ["on_scene"])


def test_stages_that_a_spreadsheet_cut_to_minutes_and_seconds(read):
    log, report = read(spelled("%M:%S.0", names=TIMES[1:]))
    assert_same(log, stages=["dispatched", "enroute", "on_scene"])
    assert log.calls.closed.isna().all()
    assert "'Cleared' have only minutes and seconds" in report.warnings[-1]
    with pytest.raises(InputError, match=r"'Received'.*only minutes and seconds"):
        read(spelled("%M:%S.0"))


@pytest.mark.parametrize("spelling", ["%Y-%m-%d %I:%M:%S", "%I:%M:%S"])
def test_a_12_hour_clock_without_am_and_pm(read, spelling):
    assert_same(read(spelled(spelling, names=TIMES[1:]))[0])
    log, report = read(spelled(spelling).assign(Date=LOG.Received.dt.date))
    assert "12-hour clock" in report.warnings[0]
    closed = minutes(LOG.Cleared, LOG.Received)
    np.testing.assert_allclose(log.calls.closed.sort_index(), closed, atol=1e-3)


@pytest.mark.parametrize(
    ("spelling", "never"), [("%F %T", "1900-01-01 00:00:00"), ("%T", "00:00:00")]
)
def test_midnight_written_for_never_is_blank(read, spelling, never):
    log = spelled(spelling, names=["Cleared"])
    log.loc[::2, "Cleared"] = never
    assert read(log)[0].calls.closed.isna().tolist() == [True, False] * 30
