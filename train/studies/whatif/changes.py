"""Turn a case such as `demand=+20%; close=North` into the scenario that it describes."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from ambulance_env.errors import InputError, unknown
from ambulance_env.evaluation.fairness import matching_zones
from ambulance_env.scenario.catalogue import BUILT_IN, city_seed, load_scenario
from ambulance_env.scenario.fetched import CITIES
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.rescaling import LEAST_FACTOR, MOST_FACTOR, with_demand_scaled
from train.studies.whatif import crews, places
from train.studies.whatif.amounts import Amount, change_duration, read_amount
from train.studies.whatif.places import Changed
from train.studies.whatif.settings import with_setting

_DURATIONS = ("handover", "on-scene", "turn-out", "dispatch-delay")
_OF_PLACES = {
    "add": crews.add_unit,
    "remove": crews.remove_unit,
    "open": places.open_station,
    "move": places.move_station,
    "close-hospital": places.close_hospital,
}
KINDS = ("demand", *_DURATIONS, "ambulances", "close", *_OF_PLACES)
_TAKES_A_NAME = re.compile(rf"({'|'.join(['close', *_OF_PLACES])})\b", re.IGNORECASE)


def apply_case(
    baseline: Scenario, case: str, days: float | None = None, seed: int = 0, more: int = 0
) -> Changed:
    """Return the scenario that a case describes, with notes on how its changes were made.

    Args:
        baseline: The service as it is.
        case: Changes with `;` between them, as docs/how-to/what-if.md lists. They are made in
            order, except that closing stations and sizing the fleet come last.
        days: The days to count in another scenario, if the case names one.
        seed: Picks the recorded calls that a change in demand drops or copies.
        more: Ambulances to add, on top of any that the case does.

    Returns:
        The changed scenario, and the notes.

    Raises:
        InputError: If a change cannot be read or cannot be made. The message quotes the case.
    """
    try:
        return _apply(baseline, [*_items(case), f"ambulances={more:+}"], days, seed)
    except InputError as error:
        raise InputError(f"Case {case!r}: {str(error).removeprefix('Scenario: ')}") from None


def _is_scenario(text: str) -> bool:
    try:
        named = text in BUILT_IN or text in CITIES or city_seed(text) is not None
        return named or Path(text).exists()
    except (OSError, ValueError):  # It is too long to be a path, or has a character that none has.
        return False


def _items(case: str) -> list[str]:
    """Split a case at each `;` that is not part of a name."""
    items: list[str] = []
    for part in [case] if case and _is_scenario(case) else case.split(";"):
        after_name = items and _TAKES_A_NAME.match(items[-1])
        if part.strip() and after_name and "=" not in part and not _is_scenario(part.strip()):
            items[-1] += f";{part}"
        elif part.strip():
            items.append(part.strip())
    if not items:
        raise InputError("It is empty. Give a change, such as demand=+20%.")
    return items


def _apply(baseline: Scenario, items: list[str], days: float | None, seed: int) -> Changed:
    scenario, notes, opened = baseline, [], []
    last: dict[str, list[str]] = defaultdict(list)
    for item in items:
        key, equals, text = (part.strip() for part in item.partition("="))
        kind, said = re.sub(r"[_\s]+", "-", key.lower()), list[str]()
        if _is_scenario(item):
            if item is not items[0]:
                raise InputError(f"Put {item} first, since the other changes are made to it.")
            scenario = paired_with(baseline, load_scenario(item, days=days))
        elif not equals or not text:
            raise InputError(
                f"{item!r} is neither a scenario's folder nor a change such as demand=+20%. "
                f"The changes are {', '.join(KINDS)}, and any setting by its path."
            )
        elif kind in ("close", "ambulances"):
            last[kind].append(text)
        elif kind in _OF_PLACES:
            scenario, said = _OF_PLACES[kind](scenario, text)
            opened += [scenario.stations[-1].name] if kind == "open" else []
        elif kind in _DURATIONS:
            scenario, said = change_duration(scenario, kind.replace("-", "_"), _amount(kind, text))
        elif kind == "demand":
            scenario, said = _change_demand(scenario, text, seed)
        elif re.split(r"[.\[]", key.lower())[0] in Scenario.model_fields:
            scenario = paired_with(scenario, with_setting(scenario, key, text))
        else:
            raise unknown("change", key, dict.fromkeys([*KINDS, *Scenario.model_fields]))
        notes += said
    scenario, said = _change_fleet(scenario, last["close"], last["ambulances"], opened)
    return scenario, notes + said + require_comparable(baseline, scenario)


def _amount(kind: str, text: str) -> Amount:
    if amount := read_amount(text):
        return amount
    raise InputError(f"Give {kind} as a change such as +2 or -10%, or a number, not {text!r}.")


def _change_demand(scenario: Scenario, text: str, seed: int) -> Changed:
    amount = read_amount(text)
    if not amount or not amount.is_percent:
        raise InputError(f"Give demand as a percentage with its sign, such as +20%, not {text!r}.")
    changed = with_demand_scaled(scenario, amount.applied_to(1), seed)
    if scenario.calls is None or changed.calls is None:
        before, after = (each.demand.calls_per_day for each in (scenario, changed))
        return changed, [f"Calls go from {before:,.1f} to {after:,.1f} a day."]
    more = len(changed.calls) - len(scenario.calls)
    done = "are copied to other times" if more > 0 else "are left out"
    return changed, [
        f"{abs(more):,} recorded calls {done}. They are the same in every replication, so try "
        "another seed to see how much their choice matters."
    ]


def _change_fleet(
    scenario: Scenario, closed: list[str], sizes: list[str], opened: list[str]
) -> Changed:
    """Shrink the fleet, close stations, grow the fleet, and give each new station a unit."""
    before, wanted = len(scenario.fleet), float(len(scenario.fleet))
    for text in sizes:
        amount = _amount("ambulances", text)
        if amount.number % 1 and not amount.is_percent:
            raise InputError(f"Give a whole number of ambulances, not {text!r}.")
        wanted = amount.applied_to(wanted)
    count, notes = round(wanted), list[str]()
    if closed:
        try:
            scenario, notes = places.close_stations(scenario, closed)
        except InputError:  # There may be room once the fleet is smaller.
            smaller = scenario.with_ambulances(min(count, before))
            scenario, notes = places.close_stations(smaller, closed)
    scenario = scenario.with_ambulances(count)
    if count != before:
        always = count > before and any(unit.shift for unit in scenario.fleet)
        shifts = " The added ones work round the clock." * always
        notes.append(f"The fleet goes from {before} to {count}.{shifts}")
    spare = set(range(before, count))
    for name in opened:
        if name in (station.name for station in scenario.stations):
            scenario, said = places.staff_station(scenario, name, spare)
            spare -= {unit for unit in spare if scenario.fleet[unit].station == name}
            notes += said
    return scenario, notes


def paired_with(baseline: Scenario, other: Scenario) -> Scenario:
    """Return a scenario whose rates are a multiple of a baseline's, on that one's calls."""
    ours, theirs = baseline.demand, other.demand
    factor = theirs.calls_per_day / ours.calls_per_day
    rescaled_by = ours.rescaled_by * factor
    if abs(factor - 1) < 1e-9 or not LEAST_FACTOR <= rescaled_by <= MOST_FACTOR:
        return other
    # Any value gives the right distribution, so rates that are only near a multiple lose nothing.
    return other.replace(demand=theirs.replace(rescaled_by=rescaled_by))


def require_comparable(baseline: Scenario, other: Scenario) -> list[str]:
    """Check that a case is of the same service, and return a note if its calls are other ones.

    Args:
        baseline: The service as it is.
        other: The case.

    Returns:
        Any notes for the user.

    Raises:
        InputError: If its priorities or its map are not those of the baseline.
    """
    ours, theirs = ([p.name for p in each.priorities] for each in (baseline, other))
    if ours != theirs:
        raise InputError(
            f"Its priorities are {', '.join(theirs)}, and the service's are {', '.join(ours)}. "
            "They must be the same for the two to be compared."
        )
    zones, points = other.zones, baseline.zones.planar()
    away = baseline.zones.planar(zones.x, zones.y) - points[matching_zones(zones, baseline.zones)]
    extent = np.ptp(points, axis=0).max()
    if zones.geographic != baseline.zones.geographic or np.median(np.hypot(*away.T)) > extent / 4:
        raise InputError("It is on another map. Use `ambulance evaluate` on each of the two.")
    if (baseline.calls is None) != (other.calls is None):
        return ["Only one of the two replays recorded calls, so they meet different ones."]
    return []
