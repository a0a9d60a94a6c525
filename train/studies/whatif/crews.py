"""Add a unit to a station or take one away, round the clock or for a daily shift."""

import math
import re

from ambulance_env.errors import InputError
from ambulance_env.scenario.capacity import home_stations
from ambulance_env.scenario.folder.shifts import clock_minutes
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.service import MINUTES_PER_DAY, Ambulance, Shift
from train.studies.whatif.names import find_name
from train.studies.whatif.places import Changed

_TIME = r"\d{1,2}(?:[:h]\d\d|(?::\d\d)? ?[ap]\.?m\.?)"
_WITH_HOURS = re.compile(rf"([^:]+?) ?[:, ] ?({_TIME}) ?(?:-|\u2013|to) ?({_TIME})", re.IGNORECASE)
_LIKE_HOURS = re.compile(r":.*\d")


def add_unit(scenario: Scenario, text: str) -> Changed:
    """Give a station one more unit, given `NAME` or `NAME:07:00-19:00`."""
    at, shift = _station_and_shift(scenario, text)
    name = scenario.stations[at].name
    kind = "a unit" if all(unit.advanced for unit in scenario.fleet) else "an advanced unit"
    fleet = [*scenario.fleet, Ambulance(station=name, shift=shift)]
    return scenario.replace(fleet=fleet), [f"{name} gets {kind} that works {_hours(shift)}."]


def remove_unit(scenario: Scenario, text: str) -> Changed:
    """Take away a station's last unit with some hours, given `NAME` or `NAME:07:00-19:00`."""
    at, shift = _station_and_shift(scenario, text)
    name, fleet = scenario.stations[at].name, list(scenario.fleet)
    homes = home_stations(scenario.stations, fleet)
    by_hours = {
        _hours(unit.shift): number for number, unit in enumerate(fleet) if homes[number] == at
    }
    if not by_hours:
        raise InputError(f"{name} has no unit to remove.")
    hours = next(iter(by_hours)) if shift is None and len(by_hours) == 1 else _hours(shift)
    if shift and hours not in by_hours and _hours(None) in by_hours:
        # No unit has just these hours, so one that never stops is taken off duty for them.
        number = by_hours[_hours(None)]
        end = (shift.start + shift.minutes) % MINUTES_PER_DAY
        rest = Shift(start=end, minutes=MINUTES_PER_DAY - shift.minutes)
        fleet[number] = fleet[number].replace(shift=rest)
        note = f"A unit of {name} works {_hours(rest)}, and no longer round the clock."
        return scenario.replace(fleet=fleet), [note]
    if hours not in by_hours:
        raise InputError(
            f"No unit of {name} works exactly {hours}. Its units work {'; '.join(by_hours)}. "
            "Give the hours of one, as remove=NAME:07:00-19:00, and add= any part to keep."
        )
    if len(fleet) == 1:
        raise InputError("That removes the last unit. Put an add= before it.")
    is_basic = not fleet.pop(by_hours[hours]).advanced
    note = f"{name} loses a {'basic ' * is_basic}unit that works {hours}."
    return scenario.replace(fleet=fleet), [note]


def _station_and_shift(scenario: Scenario, text: str) -> tuple[int, Shift | None]:
    """Return the index of the station that some text names, and the daily shift that follows it."""
    names = [station.name for station in scenario.stations]
    found = _WITH_HOURS.fullmatch(" ".join(text.split()))
    has_hours = found or _LIKE_HOURS.search(text) or text.rpartition(":")[0].strip() in names
    if text in names or not has_hours:
        return find_name("station", text, names), None
    start, end = map(clock_minutes, found.groups()[1:]) if found else (math.nan, math.nan)
    if not (found and start <= MINUTES_PER_DAY and end <= MINUTES_PER_DAY):
        raise InputError(f"Give a station and its daily hours as NAME:07:00-19:00, not {text!r}.")
    minutes = (end - start) % MINUTES_PER_DAY
    shift = Shift(start=start % MINUTES_PER_DAY, minutes=minutes) if minutes else None
    return find_name("station", found[1], names), shift


def _hours(shift: Shift | None) -> str:
    """Return when a unit works, in words such as `from 07:00 to 19:00`."""
    if shift is None:
        return "round the clock"
    start, end = (
        "{:02}:{:02}".format(*divmod(round(minutes) % int(MINUTES_PER_DAY), 60))
        for minutes in (shift.start, shift.start + shift.minutes)
    )
    if shift.every == MINUTES_PER_DAY:
        return f"from {start} to {end}"
    return f"for {shift.minutes / 60:g} hours in every {shift.every / 60:g}, from {start}"
