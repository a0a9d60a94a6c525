"""However a log is written, it gives the same calls."""

import numpy as np
import pandas as pd
import pytest

from ambulance_env.errors import InputError
from tests.ambulance_env.importers.calls.reading import LOG, assert_same, minutes, with_times
from tests.ambulance_env.importers.calls.town import TIMES, make_log


def edited(**cells):
    """The log, with the first cells of some columns replaced."""
    log = LOG.astype(object)
    for name, values in cells.items():
        log.loc[: len(values) - 1, name] = values
    return log


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%S.000",
        "%m/%d/%Y %I:%M:%S %p",
        "%m/%d/%y %I:%M:%S\u202f%p",
        "%d/%m/%Y %H:%M:%S",
        "%d.%m.%Y %H.%M.%S",
        "%d-%b-%Y %H:%M:%S",
        "%d%b%Y:%H:%M:%S",
        "%A, %B %d, %Y %I:%M:%S %p",
        "%Y %b %d %I:%M:%S %p",
        "%Y%m%d%H%M%S",
        "%Y/%m/%d %H:%M:%S +0530",
    ],
)
def test_spellings_of_time(read, spelling):
    assert_same(read(with_times(lambda times: times.dt.strftime(spelling)))[0])


@pytest.mark.parametrize(
    ("origin", "unit"), [("1899-12-30", "1D"), ("1970-01-01", "1s"), ("1970-01-01", "1ms")]
)
def test_times_as_numbers(read, origin, unit):
    assert_same(read(with_times(lambda t: (t - pd.Timestamp(origin)) / pd.Timedelta(unit)))[0])


def test_a_date_column_and_times_of_day_that_pass_midnight(read):
    assert (LOG.Cleared.dt.day != LOG.Received.dt.day).any()
    log = with_times(lambda times: times.dt.time).assign(Date=LOG.Received.dt.date)
    assert_same(read(log)[0])


def test_dates_that_could_be_read_either_way(read):
    def day_first(log):
        return with_times(lambda times: times.dt.strftime("%d/%m/%Y %H:%M:%S"), log)

    several_days, one_day = make_log(start="2021-06-01"), make_log(start="2021-06-01", days=0.9)
    log, report = read(day_first(several_days))
    assert_same(log, several_days)
    assert "in 3 days" in " ".join(report.guessed)
    with pytest.raises(InputError, match=r"line 2.*--date-order"):
        read(day_first(one_day))
    assert_same(read(day_first(one_day), date_order="day-first")[0], one_day)


@pytest.mark.parametrize("start", ["2021-03-27T22:00", "2021-10-30T22:00"])
@pytest.mark.parametrize("written", ["offset", "utc", "local"])
def test_durations_hold_across_a_change_of_the_clocks(read, start, written):
    truth = make_log(start=start, days=0.25)
    zone = "Europe/Amsterdam"
    utc = with_times(lambda times: times.dt.tz_localize("UTC"), truth)
    offset = with_times(lambda times: times.dt.tz_convert(zone), utc)
    local = with_times(lambda times: times.dt.tz_localize(None), offset)
    frame = {"offset": offset, "utc": utc, "local": local}[written]
    calls = read(frame, timezone=None if written == "offset" else zone)[0].calls.sort_index()
    np.testing.assert_allclose(calls.time, minutes(local.Received, pd.Timestamp(0)), 0, 1e-3)
    np.testing.assert_allclose(calls.on_scene, minutes(truth["On Scene"], truth.Received), 0, 1e-3)


@pytest.mark.parametrize(
    "cell", ["({0}, {1})", "{0} {1}", "POINT ({1} {0})", "12 High St\nUtrecht, NL\n({0}, {1})"]
)
def test_a_position_in_one_cell(read, cell):
    place = [cell.format(*point) for point in zip(LOG.Lat, LOG.Lon, strict=True)]
    assert_same(read(LOG.drop(columns=["Lat", "Lon"]).assign(Address=place))[0])


def test_row_order_and_letter_case_do_not_matter(read):
    assert_same(read(LOG.sample(frac=1, random_state=0).rename(columns=str.upper))[0])


def test_a_row_for_each_unit_sent(read):
    second = LOG.assign(**{name: LOG[name] + pd.Timedelta(minutes=2) for name in TIMES[1:4]})
    second["Cleared"] = second["On Scene"]
    log, report = read(pd.concat([second, LOG]))
    assert_same(log)
    assert report.skipped == {"another row of the same incident": len(LOG)}


def test_every_unit_sent_is_kept_and_a_call_names_the_first_to_arrive(read):
    first = LOG.assign(Unit="E1", Station="West", Hospital="NULL")
    second = LOG.assign(**{"On Scene": LOG["On Scene"] + pd.Timedelta(minutes=2)})
    second = second.assign(Unit="M2", Station="East", Hospital="General")[::2]
    cancelled = LOG[:1].assign(**{"On Scene": pd.NaT}, Unit="A3")
    log = read(pd.concat([cancelled, second, first[::-1]]))[0]
    assert set(zip(log.unit, log.station, strict=True)) == {("E1", "West")}
    assert log.hospital.tolist() == ["General", ""] * 30
    assert log.responses.incident[:6].tolist() == [0, 0, 0, 1, 2, 2]
    assert log.responses.unit[:6].tolist() == ["E1", "M2", "A3", "E1", "E1", "M2"]
    response = log.calls.on_scene.iloc[0]
    np.testing.assert_allclose(log.responses.on_scene[:3], [response, response + 2, np.nan])


def test_a_number_used_again_is_another_incident(read):
    assert_same(read(LOG.assign(Incident=LOG.Incident % 10))[0])


@pytest.mark.parametrize(
    "where",
    [["type=Medical", "type=crash"], ["TYPE!=fire"], ["type=med*", "type=*AS*"], ["type!=F*"]],
)
def test_where(read, where):
    medical = LOG.assign(Type=np.resize(["MEDICAL", "Crash"], len(LOG)))
    log, report = read(pd.concat([make_log(9, seed=1).assign(Type="Fire"), medical]), where=where)
    assert_same(log)
    assert report.skipped == {"left out by --where": 9}


@pytest.mark.parametrize(
    ("names", "order"),
    [
        (["High", "Low"], []),
        (["Red", "Amber"], []),
        (["P2", "P10"], []),
        (["3", "2"], ["3", "2"]),
        (["3.0", "2.0"], ["3", "2"]),
        (["Hot", "Cold"], ["hot"]),
    ],
)
def test_names_of_priorities(read, names, order):
    named = LOG.assign(Priority=np.array(names)[LOG.Priority - 1])
    assert_same(read(named, priority_order=order)[0])


def test_the_responses_show_a_scale_that_counts_down(read):
    truth = make_log(200)
    assert_same(read(truth.assign(Priority=4 - truth.Priority))[0], truth)


@pytest.mark.parametrize("order", ["E3AB2", "ABCDE", "EDCBA", "CAEBD"])
def test_letters_go_by_their_responses(read, order):
    log = make_log(200)
    rank = log.Incident % 5
    arrival = log["En Route"] + pd.to_timedelta(2 + 3 * rank, unit="m")
    log = log.assign(Priority=np.array([*order])[rank], **{"On Scene": arrival})
    assert read(log)[0].priorities == [*order]


def test_spellings_of_one_priority_are_joined_and_blanks_come_last(read):
    cells = ["High", "High", "HIGH", "High.", "", *["Low"] * (len(LOG) - 5)]
    assert read(LOG.assign(Priority=cells))[0].priorities == ["High", "Low", "unstated"]
    assert read(LOG, priority_order=["1+2"])[0].priorities == ["1+2"]


def test_skipped_rows_are_listed_by_reason(read):
    log = edited(Received=["soon"], Lat=[52, "", 0, 40.7], Lon=[5, 5, 0, -74])
    assert {why: list(lines) for why, lines in read(log)[1].skipped_lines.items()} == {
        "no readable call time": [2],
        "no location": [3],
        "location is 0,0": [4],
        "far from all other calls": [5],
    }


def test_a_swapped_position_is_put_right(read):
    log, report = read(edited(Lat=[LOG.Lon[0]], Lon=[LOG.Lat[0]]))
    assert_same(log)
    assert "swapped" in report.warnings[0]


def test_swapped_columns_are_put_right_where_only_one_way_is_possible(read):
    truth = LOG.assign(Lon=LOG.Lon - 80)
    log, report = read(truth.assign(Lat=truth.Lon, Lon=truth.Lat))
    assert_same(log, truth)
    assert "swapped" in report.warnings[0]


def test_a_negative_duration_is_said_and_the_call_kept(read):
    log, report = read(edited(Cleared=[LOG.Dispatched[0]]))
    assert log.calls.closed.isna().tolist() == [True] + [False] * (len(LOG) - 1)
    assert "negative duration" in report.warnings[0]


def test_roles_among_many_columns_of_times(read):
    names = ["Received", "Dispatch", "Response", "On Scene", "Transport", "Hospital", "Available"]
    times = {f"{name} DtTm": LOG.Received for name in names}
    decoys = {"Call Date": LOG.Received.dt.date, "Unit ID": "M1", "Dispatch Seconds": 40}
    log = LOG[["Lat", "Lon"]].assign(**decoys, **times, **{"Call Number": LOG.Incident})
    roles = ["time", "dispatched", "enroute", "on_scene", "left_scene", "at_hospital", "closed"]
    expected = dict(zip(roles, times, strict=True))
    others = {"id": "Call Number", "unit": "Unit ID", "lat": "Lat", "lon": "Lon"}
    assert read(log)[0].columns == expected | others


@pytest.mark.parametrize(
    ("log", "form", "message"),
    [
        (LOG.drop(columns=TIMES), {}, "--column time=NAME"),
        (LOG.drop(columns="Lat"), {}, "--column lat=NAME"),
        (with_times(lambda times: times.dt.date), {}, "no time of day"),
        (LOG.assign(Lat=LOG.Lat * 1e4, Lon=LOG.Lon * 1e4), {}, "--coordinate-unit"),
        (LOG.assign(Lat=0, Lon=0), {}, "no row is left"),
        (LOG.assign(Priority=np.resize(["Hot", "Cold"], 60))[:20], {}, "--priority-order"),
        (LOG.assign(Priority=LOG.Incident), {}, "60 priorities"),
        (LOG, {"columns": {"time": "Recieved"}}, "Did you mean 'Received'"),
        (LOG, {"columns": {"when": "Received"}}, "Unknown role"),
        (LOG, {"where": ["Priority=7"]}, "leaves no rows"),
        (LOG, {"priority_order": ["A", "B"]}, "Unknown priority"),
        (LOG, {"timezone": "Mars/Olympus"}, "not a time zone"),
    ],
)
def test_what_cannot_be_settled_names_its_cure(read, log, form, message):
    with pytest.raises(InputError, match=message):
        read(log, **form)
