"""The scenario: everything about an ambulance service except who decides."""

import hashlib
import json
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from ambulance_env.scenario.fields import ScenarioFields, check_fleet_size
from ambulance_env.scenario.fleet import resized
from ambulance_env.scenario.service import MINUTES_PER_DAY
from ambulance_env.scenario.values import Array


class Scenario(ScenarioFields):
    """An immutable, checked description of an ambulance service. All times are in minutes.

    Each part may be given as its class, as a dict, or as a data frame with a column for each field.

    Args:
        name: The name that reports show.
        description: A sentence about the scenario, for reports.
        synthetic: Whether the data is invented.
        caveats: Sentences on what is known to be wrong with the model, which its results repeat.
        zones: The `Zones` into which the map is divided.
        travel: The `Travel` times between them, or a bare matrix of minutes, [zones, zones].
        demand: The `Demand`, or its bare rates in calls per hour.
        calls: Recorded `Calls`. If given, these are replayed, and `demand` is only what policies
            expect.
        priorities: Each `Priority`, the most urgent first.
        stations: The `Place` of each station.
        hospitals: The `Place` of each hospital.
        fleet: Each `Ambulance`.
        operations: The `Operations`: the rules by which the service works.
        horizon: The `Horizon` of one replication. By default it is every recorded call, or else 14
            days after a day's warm-up.
        limits: The `Limits` on stations and crews. By default there are none.
        standards: Each `Standard` of response that the service is held to.

    Raises:
        InputError: If a part is wrong, the parts disagree, or a call could need more units than the
            fleet has, or a hospital where there is none. The message has the field's path.
    """

    @property
    def fingerprint(self) -> str:
        """A digest, as 16 hex digits, of all the fields that affect results."""
        return self._fingerprint

    @cached_property
    def _fingerprint(self) -> str:
        """The digest, cached under a private name so that `dict(scenario)` does not list it."""

        def digest(array: Array) -> list[object]:
            # Equal arrays can differ in their bytes, by the sign of a zero or of a NaN.
            array = array + array.dtype.type(0)
            if array.dtype.kind == "f":
                array[np.isnan(array)] = np.nan
            return [array.shape, hashlib.sha256(np.ascontiguousarray(array).data).hexdigest()]

        # Defaults are left out, so that a setting added later does not change old digests.
        fields = self.settings(exclude={"name", "description", "synthetic", "caveats"})
        if not self.limits.station_capacity:  # A capacity that is only recorded changes nothing.
            for station in fields.get("stations", ()):
                station.pop("capacity", None)
            del fields["limits"]["station_capacity"]
            if not fields["limits"]:
                del fields["limits"]
        return hashlib.sha256(json.dumps(fields, default=digest).encode()).hexdigest()[:16]

    def with_ambulances(self, count: int) -> Self:
        """Return the same service with another size of fleet.

        Ambulances are added at the stations with the most demand for each crew, and dropped from
        those with the least. With no stations, they start in zones 0, 1, 2, ..., as in Lee (2011).
        A station that is full gets no more.

        Args:
            count: The number of ambulances, from 1 to 2,000.

        Returns:
            A scenario in which the ambulances that remain are unchanged.

        Raises:
            InputError: If `count` is out of range, too small for what one call can need, or too
                large for the stations' capacity.
        """
        check_fleet_size(count)
        if count == len(self.fleet):
            return self
        return self.replace(fleet=resized(self, count))

    def with_days(self, days: float) -> Self:
        """Return the same service with another length of replication.

        Args:
            days: The days that are counted, after the warm-up.

        Returns:
            A scenario whose horizon is in days, even if it was a number of calls.

        Raises:
            InputError: If `days` is not a number above 0.
        """
        return self.replace(horizon=self.horizon.replace(days=days, calls=None))

    def in_short_replications(self, days: float, warm_up_days: float | None = None) -> Self:
        """Return the same service in short replications, each from a random time of the week.

        A batch of many short replications runs faster than a few long ones, which suits tuning.

        Args:
            days: The most days that one replication counts.
            warm_up_days: The most days that it warms up for. By default that is left as it is.

        Returns:
            The changed scenario, or this one if its horizon is a number of calls, or its calls are
            recorded or arrive in steps.

        Raises:
            InputError: If `days` is not above 0.
        """
        if not self.horizon.days or self.calls is not None or self.demand.arrival_step:
            return self
        days = min(days, self.horizon.days)
        week = max(self.horizon.random_start, 7 * MINUTES_PER_DAY)
        horizon = self.horizon.replace(days=days, random_start=week)
        if warm_up_days is not None and warm_up_days < horizon.warm_up_days:
            horizon = horizon.replace(warm_up_days=warm_up_days)
        return self.replace(horizon=horizon)

    @property
    def calls_per_replication(self) -> float:
        """The expected number of calls in one replication, after its warm-up."""
        return self.horizon.calls or (self.horizon.days or 0) * self.demand.calls_per_day

    def with_calls_per_day(self, calls: float) -> Self:
        """Return the same service with all its call rates scaled by one factor.

        Args:
            calls: The new mean number of calls in a day.

        Returns:
            A scenario with the scaled `demand`. Recorded calls, if any, are not changed.

        Raises:
            InputError: If `calls` is not a finite number above 0.
        """
        rates = self.demand.rates * (calls / self.demand.calls_per_day)
        return self.replace(demand=self.demand.replace(rates=rates))

    def with_operations(self, **changes: object) -> Self:
        """Return the same service with some of its operating rules changed.

        Args:
            **changes: New values for fields of `Operations`, such as `queue="nearest"`.

        Returns:
            A scenario in which the other rules are as they were.

        Raises:
            InputError: If a field is unknown or its value is not allowed.
        """
        return self.replace(operations=self.operations.replace(**changes))

    def with_limits(self, **changes: object) -> Self:
        """Return the same service with some of its limits changed.

        Args:
            **changes: New values for fields of `Limits`, such as `max_relocations=3`.

        Returns:
            A scenario in which the other limits are as they were.

        Raises:
            InputError: If a field is unknown, or its value is not allowed or does not fit the
                service.
        """
        return self.replace(limits=self.limits.replace(**changes))

    def save(self, folder: str | Path) -> None:
        """Write the scenario as a new folder, whole or not at all, for `load_scenario` to open.

        Args:
            folder: The folder to make. It may exist if it is empty.

        Raises:
            InputError: If the folder has files in it.
            OSError: If it cannot be written.
        """
        # Imported here so that a program that saves nothing does not load the table readers.
        from ambulance_env.scenario.folder.writing import write_folder

        write_folder(self, Path(folder))

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __deepcopy__(self, memo: object = None) -> Self:
        return self
