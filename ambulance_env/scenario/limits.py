"""The limits that a real service works under, and that no policy can break."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from ambulance_env.scenario.service import Ambulance, Interval
from ambulance_env.scenario.values import Index, Minutes, Name, Share, Value, rows

_GOLDEN_RATIO = 0.6180339887498949  # Its multiples, less their whole parts, spread most evenly.


class Break(Value):
    """A rest at a station, which each crew is owed once in a shift.

    Args:
        minutes: How long it lasts.
        earliest: Its window opens this many minutes into the shift.
        latest: If it has not begun this many minutes into the shift, it is missed.
        spread: The crews' breaks fall due at different times, over this first share of the window.

    Raises:
        InputError: If a value is out of range, or `latest` is before `earliest`.
    """

    minutes: Interval
    earliest: Minutes
    latest: Minutes
    spread: Share = 0.5

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.latest < self.earliest:
            raise ValueError("latest must not be before earliest; both are minutes into the shift")
        return self


class Limits(Value):
    """The limits on stations and crews. With the defaults, and no `capacity`, there are none.

    Args:
        station_capacity: Whether the stations' `capacity` is kept to. If false it is only recorded.
        breaks: Each `Break` of a shift, in order.
        break_priorities: The names of the priorities that a crew still takes when its break is due
            or under way. None means the most urgent.
        end_of_shift_minutes: For so long before its shift ends, a crew takes only the calls of
            `end_of_shift_priorities`.
        end_of_shift_priorities: Their names. None means the most urgent.
        drive_home: Whether a crew drives home after its shift, on overtime and taking no calls.
        max_relocations: The most times that a crew is relocated in one shift.
        max_relocation_minutes: The longest drive that a relocation may be.
        minutes_between_relocations: The least time from the start of a crew's relocation to the
            start of its next.
        crew_minutes: A unit that is always on duty changes its crew after so many minutes. The
            limits take that as its shift.
        crew_starts: When such units change crews, in minutes after Monday 00:00. The fleet takes
            these in turn.

    Raises:
        InputError: If a value is out of range, or two breaks could overlap.
    """

    station_capacity: bool = True
    breaks: Annotated[tuple[Break, ...], BeforeValidator(rows), Field(max_length=16)] = ()
    break_priorities: tuple[Name, ...] | None = None
    end_of_shift_minutes: Minutes = 0.0
    end_of_shift_priorities: tuple[Name, ...] | None = None
    drive_home: bool = False
    max_relocations: Annotated[Index, Field(le=10**9)] | None = None
    max_relocation_minutes: Minutes | None = None
    minutes_between_relocations: Minutes = 0.0
    crew_minutes: Annotated[Minutes, Field(ge=1)] = 720.0
    crew_starts: Annotated[tuple[Minutes, ...], Field(min_length=1)] = (360.0, 420.0, 480.0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for number, (first, second) in enumerate(pairwise(self.breaks), 1):
            if second.earliest < (end := first.latest + first.minutes):
                raise ValueError(
                    f"breaks[{number}] may begin at minute {second.earliest:g}, and the one before "
                    f"it may last until {end:g}. List them in order, with windows that are apart"
                )
        return self

    def shift_of(self, index: int, unit: Ambulance) -> tuple[float, float, float]:
        """Return the shift that the limits count by.

        Args:
            index: The unit's place in the fleet.
            unit: The unit.

        Returns:
            Its start, its length and the minutes from one start to the next.
        """
        if unit.shift:
            return unit.shift.start, unit.shift.minutes, unit.shift.every
        return self.crew_starts[index % len(self.crew_starts)], self.crew_minutes, self.crew_minutes

    def breaks_of(self, index: int, unit: Ambulance) -> list[tuple[float, float, float]]:
        """Return the breaks that fit into a crew's shift.

        Args:
            index: The unit's place in the fleet.
            unit: The unit.

        Returns:
            For each break the minutes into the shift at which it falls due, those by which it must
            begin, and its length. A window closes early if the break would outlast the shift.
        """
        length, turn, fitting = self.shift_of(index, unit)[1], index * _GOLDEN_RATIO % 1, []
        for rest in self.breaks:
            latest = min(rest.latest, length - rest.minutes)
            if latest >= rest.earliest:
                due = rest.earliest + turn * rest.spread * (latest - rest.earliest)
                fitting.append((due, latest, rest.minutes))
        return fitting

    def check_shifts(self, fleet: tuple[Ambulance, ...], names: list[str]) -> None:
        """Check that the limits fit a fleet's shifts.

        Args:
            fleet: The units.
            names: Their names, for the message.

        Raises:
            ValueError: If no shift can hold a break, or one has no time left for every priority.
        """
        if not self.breaks and not self.end_of_shift_minutes:
            return
        breaks = [self.breaks_of(index, unit) for index, unit in enumerate(fleet)]
        if (fitting := max(map(len, breaks))) < len(self.breaks):
            rest = self.breaks[fitting]
            raise ValueError(
                f"limits.breaks[{fitting}] needs a shift of {rest.earliest + rest.minutes:g} "
                "minutes, and none is so long. Its window is in minutes from the start of the shift"
            )
        for index, unit in enumerate(fleet):
            length = self.shift_of(index, unit)[1]
            if self.end_of_shift_minutes + sum(minutes for *_, minutes in breaks[index]) >= length:
                raise ValueError(
                    f"limits.end_of_shift_minutes and the breaks take up the whole of "
                    f"{names[index]}'s shift of {length:g} minutes. Shorten them"
                )
