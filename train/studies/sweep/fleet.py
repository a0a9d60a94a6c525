"""Work out how many ambulances it takes to reach a share of calls on time."""

from collections.abc import Mapping
from typing import NamedTuple

from ambulance_env.evaluation.intervals import Interval, spell


class Need(NamedTuple):
    """Which of the fleet sizes tried reach a target. A field is None if no size fits it."""

    ambulances: int | None
    """The smallest above `too_few` whose mean reaches the target."""
    on_time: Interval | None
    """The share of calls on time with that many ambulances."""
    too_few: int | None
    """The largest whose whole interval is below the target."""
    enough: int | None
    """The smallest above `too_few` whose whole interval reaches it."""


def fleet_needed(on_time: Mapping[int, Interval], target: float) -> Need:
    """Return the sizes that bound the need, from the share on time with each size tried."""
    too_few = max((size for size, each in on_time.items() if each["high"] < target), default=None)
    larger = [size for size in sorted(on_time) if size > (too_few or 0)]
    estimate = next((size for size in larger if on_time[size]["mean"] >= target), None)
    enough = next((size for size in larger if on_time[size]["low"] >= target), None)
    return Need(estimate, on_time[estimate] if estimate else None, too_few, enough)


def spell_need(need: Need) -> str:
    """Return a need in words, with what to try next if the sizes tried do not bound it."""
    least, most = need.too_few and need.too_few + 1, need.enough
    if least and most:
        bounds = f"Exactly {most} are needed."
        if least < most:
            bounds = f"The need is between {least} and {most}."
    elif most:
        bounds = f"At most {most} are needed; try smaller fleets."
    elif least:
        bounds = f"At least {least} are needed; try larger fleets."
    else:
        bounds = "No size is clearly too few or enough; try a wider range or more replications."
    if need.on_time is None:
        return f"no fleet tried reaches it. {bounds}"
    return f"{need.ambulances} ambulances reach {spell(need.on_time, 1, 100)}%. {bounds}"
