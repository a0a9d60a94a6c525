"""What a log's units and stations say of the fleet: each unit's home, and who works when."""

import numpy as np
import pandas as pd

from ambulance_env.importers.calls.jobs import ENOUGH_CALLS, busy_at_dispatch, under_way
from ambulance_env.importers.calls.report import Report, some
from ambulance_env.importers.calls.tracking import ERROR_FLOOR_MINUTES, Roster
from ambulance_env.scenario import Place, Scenario
from ambulance_env.scenario.values import Array
from ambulance_env.tables.labels import find_labels

_LEAST_JOBS_OF_A_UNIT = 3
_SURELY_HOME_MINUTES = 25
# A unit that is really there takes well over this share of the calls that it is next in line for.
_LEAST_SHARE_TAKEN = 0.25
_SHIFT_EVIDENCE = 12.0  # in log-likelihood
_SHORTEST_SHIFT_HOURS = 4
_WIDEST_AREA = 2.0  # how much farther than the nearest its own station can be, in typical drives


def positions_of(labels: pd.Series, places: tuple[Place, ...]) -> Array:
    """Return the position of the place that each label names, or -1."""
    codes, distinct = pd.factorize(labels)
    found = find_labels(list(distinct), [place.name for place in places])
    return np.where(distinct == "", -1, found)[codes]


def stations_that_went(
    jobs: pd.DataFrame, scenario: Scenario, allowed: Array, report: Report
) -> Array:
    """Find each job's station: the one that the log names, or else the home of its unit.

    Args:
        jobs: As `list_jobs` gives them, with `zone`.
        scenario: Gives the stations, and roughly the right travel times.
        allowed: A mask of the stations that can be a unit's home.
        report: Is told what was found.

    Returns:
        Positions in the station list, of shape [jobs], with -1 for unknown.
    """
    home = positions_of(jobs.station, scenario.stations)
    if len(unlisted := jobs.station[(home < 0) & (jobs.station != "")]) > 0.05 * len(jobs):
        report.warnings.append(
            f"{len(unlisted):,} rows name a station that is not in the station list: "
            f"{some(unlisted.value_counts().index)}. Add or rename any that is a real one."
        )
    # Many logs give the station's name as the unit, but unit 7 need not live at station 7.
    named = positions_of(jobs.unit, scenario.stations)
    unplaced = jobs.reset_index(drop=True)[(home < 0) & (jobs.unit != "").to_numpy()]
    minutes = scenario.travel.typical()[[station.zone for station in scenario.stations]]
    for _, own in unplaced.groupby("unit"):
        if len(own) >= _LEAST_JOBS_OF_A_UNIT:
            misfit = np.where(allowed, _misfit_by_station(own, scenario, minutes), np.inf)
            if (namesake := named[own.index[0]]) >= 0:
                misfit[namesake] -= 0.5
            home[own.index] = misfit.argmin()
    if (home >= 0).any():
        report.guessed.append(
            f"The station that went is known for {np.mean(home >= 0):.0%} of the jobs, by its name "
            "or as the one that best explains a unit's trips."
        )
    return home


def outside_their_areas(jobs: pd.DataFrame, scenario: Scenario) -> Array:
    """Mark the calls whose position is far from the station whose area the log says they are in.

    Such an address was probably geocoded to the wrong street. Its trip is of the usual length
    however remote it seems, so a few of them make long drives look quick.

    Args:
        jobs: As `list_jobs` gives them, with `zone`.
        scenario: Gives the stations and the travel times.

    Returns:
        A mask of the jobs. It is empty unless most of the names are of the nearest station.
    """
    by_station, by_unit = (positions_of(jobs[c], scenario.stations) for c in ("station", "unit"))
    area = np.where(by_station >= 0, by_station, by_unit)
    minutes = scenario.travel.sirens[0][[station.zone for station in scenario.stations]]
    nearest = minutes.min(axis=0)[jobs.zone]
    farther = np.where(area >= 0, minutes[area, jobs.zone] - nearest, np.nan)
    names_areas = np.mean(farther == 0) > 0.5
    return names_areas & (farther > _WIDEST_AREA * np.median(nearest))


def _misfit_by_station(jobs: pd.DataFrame, scenario: Scenario, minutes: Array) -> Array:
    """Return how badly each station explains one unit's jobs, as a mean negative log-likelihood."""
    rested = (jobs.start - jobs.end.shift()).fillna(np.inf) > _SURELY_HOME_MINUTES
    jobs = (jobs[rested] if rested.sum() >= _LEAST_JOBS_OF_A_UNIT else jobs).iloc[-500:]
    priorities, factor = scenario.priorities, scenario.travel.normal_factor
    slowness = np.array([1 if priority.sirens else factor for priority in priorities])
    turn_out = np.array([priority.turn_out.expected for priority in priorities])
    expected = turn_out[jobs.priority] + slowness[jobs.priority] * minutes[:, jobs.zone]
    size = expected + ERROR_FLOOR_MINUTES
    miss = np.nan_to_num((jobs.trip.to_numpy() - expected) / (0.15 * size))
    return (2 * np.log1p(miss**2 / 3) + 2 * np.log(size)).mean(axis=1)


def observed_roster(
    jobs: pd.DataFrame, minutes: Array, counts: Array | None
) -> tuple[Roster, Array]:
    """Read the fleet from the stations that went.

    A station has a third unit if it still takes its own calls while two of its units are busy,
    and that unit works in the hours when it does so. This holds however often vehicles and crews
    change their names.

    Args:
        jobs: As `list_jobs` gives them, with `zone` and `home`.
        minutes: The drive from each station to each zone, of shape [stations, zones].
        counts: The units at each station, if they are known, so that only shifts are sought.

    Returns:
        The fleet, and the number of jobs that show each of its units.
    """
    known = jobs[jobs.home >= 0]
    nearest = minutes.argmin(axis=0)[known.zone]
    stations, hours, evidence = [], [], []
    for station in range(len(minutes)):
        own, near = known[known.home == station], known[nearest == station]
        busy_when_sent = busy_at_dispatch(own)
        busy_when_near = under_way(own.start.to_numpy(), own.end.to_numpy(), near.start.to_numpy())
        for busy in range(len(own) if counts is None else counts[station]):
            taken = np.bincount(own.hour[busy_when_sent == busy], minlength=24)
            offered = np.bincount(near.hour[busy_when_near == busy], minlength=24)
            on_duty = _shift(taken, np.maximum(offered, taken))
            least = max(1 + (busy > 0), _LEAST_SHARE_TAKEN * offered[on_duty].sum())
            if counts is None and taken[on_duty].sum() < least:
                break
            stations.append(station)
            hours.append(on_duty)
            evidence.append(taken.sum())
    return Roster(np.array(stations, int), np.array(hours, bool).reshape(-1, 24)), np.array(
        evidence
    )


def _shift(taken: Array, offered: Array) -> Array:
    """Return a mask of the hours worked, from the calls taken and offered in each hour of day."""
    from scipy.special import xlogy

    if taken.sum() < ENOUGH_CALLS:
        return np.ones(24, bool)
    hours = np.arange(24)
    lengths = np.arange(_SHORTEST_SHIFT_HOURS, 22)
    shifts = ((hours - hours[:, None]) % 24 < lengths[:, None, None]).reshape(-1, 24)
    on, off = ((mask @ taken, mask @ offered + 1e-9) for mask in (shifts, ~shifts))
    gain = xlogy(on[0], on[0] / on[1]) + xlogy(off[0], off[0] / off[1])
    gain -= xlogy(taken.sum(), taken.sum() / offered.sum())
    gain[off[0] / off[1] > _LEAST_SHARE_TAKEN * on[0] / on[1]] = 0
    return shifts[gain.argmax()] if gain.max() > _SHIFT_EVIDENCE else np.ones(24, bool)
