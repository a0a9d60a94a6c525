"""What there is to draw of one replication at one moment."""

from typing import NamedTuple

import numpy as np

from ambulance_env.engine.batch import Engine
from ambulance_env.engine.driving import locate, share_driven
from ambulance_env.engine.state import Sims, Status, sim_at
from ambulance_env.engine.status import is_driving
from ambulance_env.native.arrays import Floats
from ambulance_env.native.kernel import kernel
from ambulance_env.scenario.values import Array
from ambulance_env.spatial.preparedness import Preparedness

_DAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


class Snapshot(NamedTuple):
    """One replication at one moment.

    Attributes:
        clock: The day and time, such as "Monday 08:30".
        units: The units' records, [units].
        driven: The share of its drive that each unit has done, or NaN if it is not driving,
            [units].
        waiting: The records of the calls that lack a unit, [waiting].
        minutes_waited: How long each of them has waited, [waiting].
        shades: Each zone's preparedness on a logarithmic scale from 0 to 1, or 1 where there is no
            demand, [zones].
        reached: The number of counted calls that a unit has reached so far.
        mean_response: Their mean response time, in minutes.
        on_time: The share of them that were reached on time.
    """

    clock: str
    units: Array
    driven: Array
    waiting: Array
    minutes_waited: Array
    shades: Array
    reached: int
    mean_response: float
    on_time: float

    @property
    def counts(self) -> Array:
        """The number of units in each status, indexed by `Status`."""
        return np.bincount(self.units["status"], minlength=len(Status))

    @property
    def results(self) -> str:
        """A line of text on the calls that have been reached so far."""
        if not self.reached:
            return "No call reached yet"
        return (
            f"{self.reached:,} reached in {self.mean_response:.1f} min on average, "
            f"{self.on_time:.0%} on time"
        )


class Camera:
    """Takes snapshots of an engine, and leaves it as it was."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._preparedness = _shown_preparedness(engine)
        # One scale for every frame, set by the fleet at its homes.
        fresh = Engine(engine.scenario)
        fresh.reset()
        low, high = np.nanpercentile(_shown_preparedness(fresh).zones(), (5, 90))
        self._scale = np.log([low / 2, high]) if low > 0 else np.log([0.1, 100])

    def snapshot(self, index: int) -> Snapshot:
        """Return the present state of the replication in row `index`."""
        engine = self._engine
        sims, driven = engine.sims[index : index + 1], np.empty(engine.units.shape[1])
        with engine._undisturbed():
            _locate_all(sims, driven)
            levels, units = self._preparedness.zones(sims)[0], engine.units[index].copy()
        calls, now = engine.calls(index), float(engine.now[index])
        waiting = calls[engine.waiting(index)]
        reached = calls[calls["counted"] & (calls["unit"] >= 0)]
        return Snapshot(
            _clock(engine.start[index] + now),
            units,
            driven,
            waiting,
            now - waiting["time"],
            np.interp(np.log(np.nan_to_num(levels, nan=1e30).clip(1e-30)), self._scale, (0, 1)),
            len(reached),
            float(reached["response"].sum()) / max(len(reached), 1),
            float(reached["on_time"].sum()) / max(len(reached), 1),
        )


def _shown_preparedness(engine: Engine) -> Preparedness:
    """Return the measure that maps are shaded by, with Andersson and Värbrand's weights."""
    return Preparedness(engine, decay=0.5, depth=7)


def _clock(minutes: float) -> str:
    """Return minutes after Monday 00:00 as a day and a time."""
    hours, minute = divmod(int(minutes), 60)
    days, hour = divmod(hours, 24)
    return f"{_DAYS[days % 7]} {hour:02}:{minute:02}"


@kernel
def _locate_all(sims: Sims, driven: Floats) -> None:
    """Bring each unit's zone up to date, and put the share of its drive done in `driven`."""
    for replication in range(len(sims)):
        sim = sim_at(sims, replication)
        for index in range(len(sim.units)):
            locate(sim, index)
            driven[index] = (
                share_driven(sim, index) if is_driving(sim.units[index].status) else np.nan
            )
