"""Reading frames as the files of a log, and checking the result against the truth."""

import numpy as np
import pandas as pd

from ambulance_env.importers.calls import LogFormat
from ambulance_env.importers.calls.log import read_log
from ambulance_env.importers.calls.report import Report
from tests.ambulance_env.importers.calls.town import TIMES, make_log, write

LOG = make_log()
STAGES = ["dispatched", "enroute", "on_scene", "closed"]


def read_frames(folder, *frames, **form):
    """Return the log and its report, having checked that every row is accounted for."""
    report = Report()
    paths = [write(folder / f"log{number}.csv", frame) for number, frame in enumerate(frames)]
    log = read_log(paths, LogFormat(**form), None, report)
    assert report.rows == sum(map(len, frames)) == len(log.calls) + sum(report.skipped.values())
    return log, report


def minutes(later, earlier):
    return ((later - earlier) / pd.Timedelta(minutes=1)).to_numpy()


def assert_same(log, truth=LOG, stages=STAGES):
    calls = log.calls
    np.testing.assert_allclose(calls.time, minutes(truth.Received, pd.Timestamp(0)), 0, 1e-3)
    for stage in stages:
        name = TIMES[1 + STAGES.index(stage)]
        np.testing.assert_allclose(calls[stage], minutes(truth[name], truth.Received), 0, 1e-3)
    np.testing.assert_allclose(log.points, truth[["Lon", "Lat"]])
    assert calls.priority.tolist() == (truth.Priority - 1).tolist()


def with_times(change, log=LOG, names=TIMES):
    return log.assign(**{name: change(log[name]) for name in names})


def spelled(spelling, log=LOG, names=TIMES):
    return with_times(lambda times: times.dt.strftime(spelling), log, names)
