"""Which hospital each patient goes to, and how much work that gives it."""

import numpy as np

from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array


def nearest_hospitals(scenario: Scenario) -> Array:
    """Return each call's hospital, its zone's own or the nearest, or -1, as [priority, zone]."""
    nearest = np.full((len(scenario.priorities), len(scenario.zones)), -1, np.int32)
    travel, hospitals = scenario.travel, scenario.hospitals
    if hospitals:
        matrices = travel.sirens if travel.normal is None else travel.normal
        minutes = matrices[:, :, [hospital.zone for hospital in hospitals]].mean(axis=0)
        for row, priority in zip(nearest, scenario.priorities, strict=True):
            takes = [not priority.hospitals or h.name in priority.hospitals for h in hospitals]
            row[:] = np.where(takes, minutes, np.inf).argmin(axis=1)
            numbers = {h.name: number for number, h in enumerate(hospitals) if takes[number]}
            for zone, name in enumerate(scenario.zones.hospitals):
                row[zone] = numbers.get(name, row[zone])
    return nearest


def handover_loads(scenario: Scenario) -> Array:
    """Return the mean number of handovers that the demand keeps going at each hospital."""
    hours = [[p.transport * p.handover.expected / 60] for p in scenario.priorities]
    work = scenario.demand.by_zone() * hours
    factors = [h.handover_factor * np.mean(h.handover_by_hour or 1) for h in scenario.hospitals]
    return np.bincount(nearest_hospitals(scenario).ravel(), work.ravel(), len(factors)) * factors
