"""Amounts as they are typed, such as `+20%` or `-5`, and how they change durations."""

import re
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ambulance_env.errors import InputError
from ambulance_env.scenario.durations import Duration
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array
from train.studies.whatif.places import Changed

_AMOUNT = re.compile(
    r"(?P<sign>[-+]?)\s*(?P<number>\d{1,9}(?:\.\d*|,\d{1,2})?|\.\d+)\s*"
    r"(?P<unit>%|m|mins?|minutes?)?"
)


class Amount(NamedTuple):
    """A number that replaces a value or, if it was typed with a sign, changes it."""

    number: float
    is_change: bool
    is_percent: bool

    def applied_to(self, value: float) -> float:
        """Return what a value becomes."""
        if self.is_percent:
            return value * (1 + self.number / 100)
        return value + self.number if self.is_change else self.number


def read_amount(text: str) -> Amount | None:
    """Return the amount that text spells, or None. A percentage needs a sign, to be unambiguous."""
    found = _AMOUNT.fullmatch(re.sub("[\N{MINUS SIGN}\N{EN DASH}]", "-", text.lower()))
    if not found or (found["unit"] == "%" and not found["sign"]):
        return None
    number = float(found["sign"] + found["number"].replace(",", "."))
    return Amount(number, bool(found["sign"]), found["unit"] == "%")


def change_duration(scenario: Scenario, name: str, amount: Amount) -> Changed:
    """Change the mean of one stage of the job, for each priority and for any recorded calls.

    Args:
        scenario: The service.
        name: The stage, which is a field of `Priority` and of `Calls`, such as "handover".
        amount: The change in the mean.

    Returns:
        The changed scenario, and a note of the means before and after.

    Raises:
        InputError: If the stage never happens, or its mean would be below 0 for all calls.
    """
    words, calls = name.replace("_", "-"), scenario.calls
    if name == "handover" and not scenario.hospitals:
        raise InputError("The scenario has no hospitals, so no handover. Use on-scene= instead.")
    means = {
        f"priority {priority.name}": getattr(priority, name).expected
        for priority in scenario.priorities
    }
    column = getattr(calls, name, None)
    if calls is not None and column is not None and (known := ~np.isnan(column)).any():
        means = ({} if known.all() else means) | {"recorded calls": float(column[known].mean())}
        column = column.copy()
        column[known] = _changed_values(column[known], np.ones(known.sum()), amount)
        calls = calls.replace(**{name: column})
    if max(map(amount.applied_to, means.values())) < 0:
        longest = max(means.values())
        raise InputError(f"The mean {words} time is {longest:.3g} minutes, and cannot be below 0.")
    priorities = [
        priority.replace(**{name: _changed(getattr(priority, name), amount)})
        for priority in scenario.priorities
    ]
    steps = ", ".join(
        f"{mean:.1f} to {max(amount.applied_to(mean), 0):.1f} minutes for {whom}"
        for whom, mean in means.items()
    )
    notes = [f"The mean {words} time goes from {steps}."]
    if name == "handover" and any(
        hospital.handover_factor != 1 or hospital.handover_by_hour
        for hospital in scenario.hospitals
    ):
        notes.append("Each hospital's own factors apply to the new handover time, as to the old.")
    return scenario.replace(priorities=priorities, calls=calls), notes


def _changed(duration: Duration, amount: Amount) -> Duration:
    """Return a duration with its mean changed. Only a percentage changes a lognormal's spread."""
    mean = amount.applied_to(duration.expected)
    if mean <= 0:
        return Duration(mean=0)
    if duration.quantiles is not None:
        weights = np.ones(len(duration.quantiles))
        weights[[0, -1]] = 0.5
        values = _changed_values(np.array(duration.quantiles), weights, amount)
        return duration.replace(quantiles=values.tolist())
    if duration.sd is not None and amount.is_percent:
        return duration.replace(mean=mean, sd=amount.applied_to(duration.sd))
    return duration.replace(mean=mean)


def _changed_values(values: Array, weights: Array, amount: Amount) -> Array:
    """Scale or shift some durations so that their mean changes by an amount, with none below 0."""
    before = float(np.average(values, weights=weights))
    mean = max(amount.applied_to(before), 0)
    if amount.is_percent or not mean:
        return values * (mean / before if before else 0)
    if values.min() + mean - before >= 0:
        return values + (mean - before)

    def excess(shift: float) -> float:
        return float(np.average(np.maximum(values + shift, 0), weights=weights)) - mean

    # Those that stop at 0 leave more for the others to lose.
    return np.maximum(values + brentq(excess, -values.max(), 0), 0)
