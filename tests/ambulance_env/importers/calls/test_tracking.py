"""Following a fleet through a log that does not say which unit went."""

import numpy as np
import pandas as pd

from ambulance_env.importers.calls.tracking import Roster, Tracker
from ambulance_env.scenario import Scenario


def test_a_later_trip_shows_which_of_two_units_went_before():
    x = np.array([0.0, 10, 20])
    road = Scenario(
        zones={"x": x, "y": 0 * x},
        travel=np.abs(x[:, None] - x) + 1,
        demand=[1, 1, 1],
        priorities=[{"name": "all", "target": 9}],
        stations=[{"name": "West", "zone": 0}, {"name": "East", "zone": 2}],
        fleet=[{"station": "West"}, {"station": "East"}],
    )
    # Each day, a call halfway could be either unit's. The next is reached at once at one end.
    still_home = np.random.default_rng(0).choice([0, 2], 20)
    rows = [
        {"start": 1440 * day + start, "zone": zone, "trip": trip}
        for day, end in enumerate(still_home)
        for start, zone, trip in ((0, 1, 11), (5, end, 1))
    ]
    jobs = pd.DataFrame(rows).eval("end = start + 60\nend_zone = zone")
    tracker = Tracker(jobs.assign(hour=0, home=-1, priority=0, chance=0), road, error=0.1)
    origin, done = tracker.origins(Roster.round_the_clock(np.array([1, 1])))
    assert origin[1::2].tolist() == still_home.tolist()
    assert origin[::2].tolist() == (2 - still_home).tolist()
    assert (done == 1).all()


def test_a_later_trip_shows_whether_a_job_ended_at_hospital():
    x = np.array([0.0, 30, 60])
    road = Scenario(
        zones={"x": x, "y": 0 * x},
        travel=np.abs(x[:, None] - x) + 1,
        demand=[1, 1, 1],
        priorities=[{"name": "all", "target": 9}],
        stations=[{"name": "West", "zone": 0}],
        fleet=[{"station": "West"}],
    )
    # A job in zone 1 may end there or at the hospital in zone 2, where the next call is waiting.
    ended = np.random.default_rng(0).choice([1, 2], 20)
    rows = [
        {"start": 1440 * day + start, "zone": zone, "trip": trip}
        for day, end in enumerate(ended)
        for start, zone, trip in ((0, 1, 31), (60, 2, 31 if end == 1 else 1))
    ]
    jobs = pd.DataFrame(rows).eval("end = start + 60")
    jobs = jobs.assign(end_zone=2, chance=0.5, hour=0, home=-1, priority=0)
    origin, _ = Tracker(jobs, road, error=0.1).origins(Roster.round_the_clock(np.array([1])))
    assert origin[1::2].tolist() == ended.tolist()
