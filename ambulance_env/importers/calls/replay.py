"""Running a log's calls through the engine, and recording the results as the log would."""

import numpy as np
import pandas as pd

from ambulance_env.engine.batch import Engine
from ambulance_env.engine.state import Purpose
from ambulance_env.evaluation.measures import Records, records
from ambulance_env.importers.calls.hospitals import drives_to_hospital
from ambulance_env.importers.calls.jobs import ENOUGH_CALLS, longest_plausible, under_way
from ambulance_env.importers.calls.times import minute_of_week
from ambulance_env.scenario import Calls, Horizon, Scenario
from ambulance_env.scenario.service import MINUTES_PER_DAY
from ambulance_env.scenario.values import Array

_SIMULATED_CALLS = 60_000
_MOST_REPLICATIONS = 5
_BLOCKS = 30


def replay_engine(
    scenario: Scenario, calls: pd.DataFrame, record_trips: bool = False, **recorded: Array
) -> Engine:
    """Make an engine that sends the closest unit to these calls, and so runs to the end on reset.

    Args:
        scenario: The service.
        calls: Only their `time`, `zone` and `priority` are read.
        record_trips: Whether the engine keeps a record of each drive.
        **recorded: More columns of `Calls`. Whatever is not given is drawn.

    Returns:
        An engine of one replication.
    """
    first = calls.time.iloc[0]
    times = calls.time.to_numpy() - first
    zone, priority = calls.zone.to_numpy(), calls.priority.to_numpy()
    replay = scenario.replace(
        calls=Calls(time=times, zone=zone, priority=priority, **recorded),
        horizon=Horizon(days=times[-1] / MINUTES_PER_DAY + 1, start=float(minute_of_week(first))),
    )
    return Engine(replay, decisions=(), record_trips=record_trips)


class JobReplay:
    """Replays the recorded jobs under any travel times.

    Args:
        jobs: As `list_jobs` gives them, with `zone`, `transport` (1, 0 or NaN) and `length`, the
            minutes from the arrival until free.
        most_units: No call gets more units than this.
    """

    def __init__(self, jobs: pd.DataFrame, most_units: int) -> None:
        by_call = jobs.groupby("incident")
        calls = jobs[jobs["first"]].set_index("incident").sort_index()
        self.calls = calls.assign(
            units=by_call.size().clip(upper=most_units), length=by_call["length"].mean()
        )
        longest = longest_plausible(calls.trip) + calls.start - calls.time
        self.recorded = calls.on_scene.clip(upper=longest).to_numpy()
        """The recorded responses, with NaN for unknown."""
        # Recorded loads are partly the effect of long trips, so each job gets the usual trip.
        end = jobs.time + jobs.trip.mean() + jobs.length.fillna((jobs.end - jobs.start).mean())
        self._spells, self._zone = np.array([jobs.time, end]), jobs.zone.to_numpy()
        self.load = self.load_in(np.ones(self._zone.max() + 1, bool))
        """The number of jobs under way as each call came."""
        self.replications = int(np.clip(_SIMULATED_CALLS // len(calls), 1, _MOST_REPLICATIONS))

    def load_in(self, zones: Array) -> Array:
        """Count the jobs under way in a mask of the zones as each call came: [calls]."""
        starts, ends = self._spells[:, zones[self._zone]]
        return under_way(starts, ends, self.calls.time.to_numpy())

    def run(self, scenario: Scenario, longer: float = 0.0, repeats: int = 1) -> tuple[Array, Array]:
        """Return the simulated delays and responses, each of shape [replications, calls].

        Each job takes `longer` minutes more than it did, and there are `repeats` times the usual
        replications.
        """
        engine, delays, responses = self._engine(scenario, longer), [], []
        for replication in range(repeats * self.replications):
            engine.reset(replications=[replication], stream="training")
            simulated = engine.calls(0)
            delays.append(simulated["dispatched"] - simulated["time"])
            responses.append(simulated["response"].copy())
        return np.array(delays), np.array(responses)

    def arrivals(self, scenario: Scenario) -> pd.DataFrame:
        """Return the `stage_times` of one replay, on the log's clock."""
        engine = self._engine(scenario, record_trips=True)
        engine.reset(replications=[self.replications], stream="training")
        stages = stage_times(records(engine, 0))
        times = stages.columns.difference(["call", "unit"])
        return stages.assign(**stages[times] + self.calls.time.iloc[0])

    def _engine(
        self, scenario: Scenario, longer: float = 0.0, record_trips: bool = False
    ) -> Engine:
        """Make an engine in which each job lasts as recorded, and `longer` minutes more."""
        calls = self.calls
        stay, transport = calls.length.to_numpy(), calls.transport.to_numpy()
        if scenario.hospitals:
            stay = stay - transport * drives_to_hospital(scenario, calls)
        known = ~np.isnan(stay)
        return replay_engine(
            scenario,
            calls,
            record_trips,
            on_scene=np.maximum(stay + longer, 0),
            handover=np.where(known, 0, np.nan),
            transport=np.where(known, transport, np.nan),
            units=calls.units.to_numpy(),
        )

    def missing_rise(self, scenario: Scenario) -> tuple[float, float]:
        """Return how much faster recorded responses grow with the load than simulated ones.

        The slope is in minutes for each job under way, and its standard error comes with it. It is
        taken within each day, since a day of snow has both long jobs and slow drives.
        """
        cell = [self.calls.time.to_numpy() // MINUTES_PER_DAY, self.calls.priority.to_numpy()]
        lacking = self.recorded - self.run(scenario)[1].mean(axis=0)
        both = pd.DataFrame({"lacking": lacking, "load": self.load})
        both = (both - both.groupby(cell).transform("mean")).dropna()
        slopes = both.lacking * both.load / max((both.load**2).mean(), 1e-9)
        return mean_and_error(slopes.to_numpy(), least_error=1e-3)


def stage_times(run: Records) -> pd.DataFrame:
    """Return the `call`, the `unit` and the time of each stage, for each arrival at a scene."""
    trips = pd.DataFrame(run.trips[run.trips["completed"]])

    def drives(purpose: Purpose, **names: str) -> pd.DataFrame:
        chosen = trips.loc[trips.purpose == purpose, ["call", "unit", *names]]
        return chosen.rename(columns=names).drop_duplicates(["call", "unit"])

    jobs = drives(Purpose.RESPONSE, start="enroute", end="on_scene").merge(
        drives(Purpose.TRANSPORT, start="left_scene", end="at_hospital", cleared="closed"),
        how="left",
        on=["call", "unit"],
    )
    calls = run.calls[jobs.call]
    # A call keeps only its last unit's closing time, but all its units stay as long on scene.
    ahead = jobs.on_scene.groupby(jobs.call).transform("max") - jobs.on_scene
    jobs["closed"] = jobs.closed.fillna(calls["closed"] - ahead)
    # A call's later units are sent as soon as they are free.
    free_since = jobs.sort_values("enroute").groupby("unit").closed.shift().sort_index()
    jobs["dispatched"] = np.fmin(np.fmax(calls["dispatched"], free_since), jobs.enroute)
    return jobs


def mean_and_error(differences: Array, least_error: float = 0.01) -> tuple[float, float]:
    """Return the mean of the values that are not NaN, and its standard error by batch means."""
    known = differences[~np.isnan(differences)]
    if len(known) < ENOUGH_CALLS:
        return 0.0, np.inf
    batches = [batch.mean() for batch in np.array_split(known, min(_BLOCKS, len(known) // 2))]
    return known.mean(), max(np.std(batches, ddof=1) / np.sqrt(len(batches)), least_error)


def in_whole_minutes(responses: pd.Series) -> bool:
    """Return whether a log's responses were recorded without their seconds."""
    known = responses.dropna()
    return len(known) > 0 and bool(np.mean(np.abs(known - known.round()) < 1e-3) > 0.95)


def as_whole_minutes(minutes: Array, seed: int = 0) -> Array:
    """Return durations as the difference of two stamps without seconds. The mean is unchanged."""
    return np.floor(minutes + np.random.default_rng(seed).random(minutes.shape))
