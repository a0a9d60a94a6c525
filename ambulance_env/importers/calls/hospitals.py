"""Where a log's patients go, and how long each hospital keeps a unit."""

import numpy as np
import pandas as pd

from ambulance_env.importers.calls.jobs import ENOUGH_CALLS
from ambulance_env.importers.calls.report import Report, some
from ambulance_env.importers.calls.speeds import MOST_NORMAL_FACTOR
from ambulance_env.scenario import Scenario
from ambulance_env.scenario.hospitals import nearest_hospitals
from ambulance_env.scenario.values import Array

# A hospital that gets less than this share of the patients nearest to it does not take them.
_LEAST_SHARE = 0.1
_LEAST_PATIENTS_OF_A_ZONE = 3


def usual_hospitals(scenario: Scenario, jobs: pd.DataFrame) -> Array:
    """Return the position of the hospital to which the scenario would take each job's patient."""
    return nearest_hospitals(scenario)[jobs.priority, jobs.zone]


def drives_to_hospital(scenario: Scenario, jobs: pd.DataFrame) -> Array:
    """Return the scenario's expected minutes from each job's scene to its usual hospital."""
    travel, zones = scenario.travel, np.array([hospital.zone for hospital in scenario.hospitals])
    slowness = travel.normal_factor * np.resize(travel.factors, 24)[jobs.hour]
    return slowness * travel.sirens[0][jobs.zone, zones[usual_hospitals(scenario, jobs)]]


def with_pace_to_hospital(scenario: Scenario, jobs: pd.DataFrame) -> Scenario:
    """Set the factor without sirens from the drives to hospital, unless responses show it.

    Args:
        scenario: The scenario so far.
        jobs: Their `zone`, `hour`, `chance` of a journey, its `end_zone` and `to_hospital`.

    Returns:
        The scenario. It is unchanged if a priority responds without sirens, or journeys are few.
    """
    travel, carried = scenario.travel, jobs[(jobs.chance > 0.5) & jobs.to_hospital.notna()]
    if len(carried) < ENOUGH_CALLS or not all(each.sirens for each in scenario.priorities):
        return scenario
    by_hour = np.resize(travel.factors, 24)[carried.hour]
    expected = by_hour * travel.sirens[0][carried.zone, carried.end_zone]
    factor = np.minimum(carried.to_hospital, 5 * expected + 10).sum() / max(expected.sum(), 1e-9)
    factor = round(float(np.clip(factor, 1, MOST_NORMAL_FACTOR)), 3)
    return scenario.replace(travel=travel.replace(normal_factor=factor))


def with_hospital_choices(scenario: Scenario, jobs: pd.DataFrame, report: Report) -> Scenario:
    """Send patients where the log sends them.

    Args:
        scenario: The scenario so far, in which every patient goes to the nearest hospital.
        jobs: Their `priority`, `zone`, `hospital` as text and `ward` as a position or -1.
        report: Is told of hospitals that are passed by, and of names that are not in the list.

    Returns:
        The scenario with the hospitals that take each priority, and each zone's usual one.
    """
    names = [hospital.name for hospital in scenario.hospitals]
    unlisted = jobs.hospital[(jobs.ward < 0) & (jobs.hospital != "")]
    if names and len(unlisted) > 0.05 * len(jobs):
        report.warnings.append(
            f"{len(unlisted):,} rows name a hospital that is not in the hospital list: "
            f"{some(unlisted.value_counts().index)}. Add or rename any that is a real one."
        )
    patients = jobs[jobs.ward >= 0]
    # A hospital that the log spells in another way would seem to take nobody.
    if len(patients) < max(ENOUGH_CALLS, 4 * _unlisted_patients(jobs)):
        return scenario
    priorities = list(scenario.priorities)
    for rank, own in patients.groupby("priority"):
        nearest = np.bincount(usual_hospitals(scenario, own), minlength=len(names))
        went = np.bincount(own.ward, minlength=len(names))
        passed = (nearest >= ENOUGH_CALLS // 2) & (went < _LEAST_SHARE * nearest)
        if passed.any():
            takers = [
                name for name, takes in zip(names, ~passed & (went > 0), strict=True) if takes
            ]
            priorities[rank] = priorities[rank].replace(hospitals=takers)
            report.guessed.append(f"Priority {priorities[rank].name} goes only to {some(takers)}.")
    return _with_catchments(scenario.replace(priorities=priorities), patients, report)


def _unlisted_patients(jobs: pd.DataFrame) -> int:
    """Count the jobs that seem to have gone to a hospital that is not in the list."""
    other = jobs[(jobs.ward < 0) & (jobs.hospital != "")]
    if jobs.at_hospital.count():
        return other.at_hospital.count()
    return (other.length > jobs.length[jobs.ward >= 0].quantile(0.25)).sum()


def _with_catchments(scenario: Scenario, patients: pd.DataFrame, report: Report) -> Scenario:
    """Give a zone the hospital that most of its patients use, where that is not the nearest."""
    counts = np.zeros((len(scenario.zones), len(scenario.hospitals)))
    np.add.at(counts, (patients.zone, patients.ward), 1)
    as_expected = patients.ward == usual_hospitals(scenario, patients)
    explained = np.bincount(patients.zone, as_expected, len(counts))
    other = counts.max(axis=1) >= explained + _LEAST_PATIENTS_OF_A_ZONE
    if not other.any():
        return scenario
    report.guessed.append(
        f"The patients of {other.sum():,} zones mostly go to a hospital that is not the nearest. "
        "zones.csv names it."
    )
    names = np.array([hospital.name for hospital in scenario.hospitals], object)
    chosen = np.where(other, names[counts.argmax(axis=1)], "")
    return scenario.replace(zones=scenario.zones.replace(hospitals=chosen.tolist()))


def handover_factors(handover: pd.Series, ward: pd.Series, hospitals: int) -> Array:
    """Return each hospital's mean handover over that of all, drawn towards 1 where they are few."""
    known = handover.notna() & (ward >= 0)
    if known.sum() < ENOUGH_CALLS or handover[known].mean() <= 0:
        return np.ones(hospitals)
    relative = handover[known] / handover[known].mean()
    counts, sums = (np.bincount(ward[known], weights, hospitals) for weights in (None, relative))
    # By empirical Bayes: the spread between hospitals is what chance does not explain.
    between = ((sums - counts) ** 2 / np.maximum(counts, 1)).sum()
    variance = (between - np.count_nonzero(counts) * relative.var()) / counts.sum()
    prior = relative.var() / variance if variance > 0 else np.inf
    return np.maximum(1 + (sums - counts) / np.maximum(counts + prior, 1e-9), 0.05).round(3)
