"""Say how a plan differs from the service as it is."""

from collections import Counter

import numpy as np

from ambulance_env.scenario.capacity import most_on_duty
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.service import Ambulance
from train.studies.planning.model import hours_on_duty
from train.studies.planning.roster import hours_a_week
from train.studies.whatif.places import units


def _homes(scenario: Scenario) -> dict[str, list[Ambulance]]:
    """Return the units of each station, and of each zone that is a home."""
    homes: dict[str, list[Ambulance]] = {station.name: [] for station in scenario.stations}
    for unit, zone in zip(scenario.fleet, scenario.home_zones, strict=True):
        homes.setdefault(unit.station or f"zone {scenario.zones.labels[zone]}", []).append(unit)
    return homes


def station_rows(before: Scenario, after: Scenario) -> list[dict[str, object]]:
    """Return a row for each station: its units and vehicle hours a week, before and after."""
    old, new = _homes(before), _homes(after)
    was, now = ({station.name for station in each.stations} for each in (before, after))
    return [
        {
            "station": name,
            "status": "opened" if name in now - was else "closed" if name in was - now else "kept",
            "units_before": most_on_duty(old.get(name, [])),
            "units": most_on_duty(new.get(name, [])),
            "hours_before": round(hours_a_week(old.get(name, [])), 2),
            "hours": round(hours_a_week(new.get(name, [])), 2),
        }
        for name in old | new
    ]


def on_duty_by_hour(scenario: Scenario) -> list[float]:
    """Return the mean number of units on duty in each hour of the day."""
    on_duty = np.sum([hours_on_duty(unit.shift) for unit in scenario.fleet], axis=0)
    return on_duty.round(2).tolist()


def spell_differences(before: Scenario, after: Scenario, has_new_shifts: bool) -> list[str]:
    """Return sentences on the stations that open or close, and on each one's units or shifts."""
    rows, sentences = station_rows(before, after), []
    for status, verb in (("opened", "Open"), ("closed", "Close")):
        if names := [str(row["station"]) for row in rows if row["status"] == status]:
            sentences.append(f"{verb} {', '.join(names)}.")
    if not has_new_shifts:
        old, new = _homes(before), _homes(after)
        for name in old | new:
            was, now = (len(homes.get(name, [])) for homes in (old, new))
            if was != now:
                sentences.append(f"{name} goes from {was} to {units(now)}.")
        moved = sum(one != other for one, other in zip(before.fleet, after.fleet, strict=True))
        return [f"{moved} of {len(after.fleet)} units change their home.", *sentences]
    sentences.append(spell_hours(after) + f" It was {hours_a_week(before.fleet):,.0f} hours.")
    for name, crews in _homes(after).items():
        shifts = Counter((u.shift.start // 60, u.shift.minutes // 60) for u in crews if u.shift)
        spelt = [
            f"{start:02.0f}:00 to {(start + hours) % 24:02.0f}:00" + f" ({count})" * (count > 1)
            for (start, hours), count in sorted(shifts.items())
        ]
        sentences.append(f"{name}: {', '.join(spelt) or 'no shifts'}.")
    return sentences


def spell_hours(scenario: Scenario) -> str:
    """Return a sentence on the vehicle hours of a roster, and how many are on duty."""
    on_duty = on_duty_by_hour(scenario)
    least, most = min(on_duty), max(on_duty)
    level = f"{units(least)} on duty at every hour"
    if least < most:
        level = (
            f"from {units(least)} on duty at {on_duty.index(least):02}:00 to {most:g} at "
            f"{on_duty.index(most):02}:00"
        )
    hours = hours_a_week(scenario.fleet)
    return f"{len(scenario.fleet)} daily shifts take {hours:,.0f} vehicle hours a week: {level}."
