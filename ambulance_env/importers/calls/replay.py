"""Running a log's calls through the engine."""

import pandas as pd

from ambulance_env.engine.batch import Engine
from ambulance_env.importers.calls.times import minute_of_week
from ambulance_env.scenario import Calls, Horizon, Scenario
from ambulance_env.scenario.service import MINUTES_PER_DAY


def replay_engine(scenario: Scenario, calls: pd.DataFrame, *, record_trips: bool = False) -> Engine:
    """An engine that sends the closest unit to these calls, and so runs to the end on `reset`.

    It is given only their `time`, `zone` and `priority`. Every duration is drawn.
    """
    first = calls.time.iloc[0]
    times = calls.time.to_numpy() - first
    replay = scenario.replace(
        calls=Calls(time=times, zone=calls.zone.to_numpy(), priority=calls.priority.to_numpy()),
        horizon=Horizon(days=times[-1] / MINUTES_PER_DAY + 1, start=float(minute_of_week(first))),
    )
    return Engine(replay, decisions=(), record_trips=record_trips)
