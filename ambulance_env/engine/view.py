"""What a policy may see of a batch of replications. None of it can be written to."""

import numpy as np

from ambulance_env.checks import require_index
from ambulance_env.engine.driving import write_present_zones
from ambulance_env.engine.state import Kind, Sims
from ambulance_env.native.arrays import Bools, Floats, Int32s, Ints, read_only
from ambulance_env.scenario.service import MINUTES_PER_DAY
from ambulance_env.scenario.values import Array

_DECISION = ("kind", "turn", "count", "call", "unit", "moves")
_PROGRESS = ("now", "start", "arrived", "replication", "reward", "elapsed", "masked")
_FIELDS = {name: name for name in (*_DECISION, *_PROGRESS)} | {"cost": "step_cost"}
_ROWS = ("candidates", "legal", "zones", "minutes", "units")


class EngineView:
    """Read-only arrays with one row for each replication, which change as the engine steps.

    Attributes:
        size: The number of replications.
        kind: [size] The `Kind` of the pending decision.
        turn: [size] The same, except that the post which completes a move-up counts as MOVE_UP.
        count: [size] How many candidates are listed. The rest of each row below is stale.
        candidates: [size, width] Units, calls or sites, by kind; or NOTHING, HOLD or REJECT.
        legal: [size, width] The action mask. Action 0, the default, is always legal.
        zones: [size, width] The zone that each candidate is in.
        minutes: [size, width] Each candidate's expected minutes to the scene or the site.
        call: [size] The call that a dispatch is for.
        unit: [size] The unit that a next call or a post is for.
        moves: [size] How many units have been chosen in this round of move-ups.
        units: [size, units] The units' records. While a unit drives, its `zone` lags behind: it
            is where the drive began, or where the unit was when it was last looked up, as every
            candidate of a dispatch or a move-up has just been. `present_zones` has no such lag.
        now: [size] The minutes since the replication began.
        start: [size] The minutes after Monday 00:00 at which it began.
        arrived: [size] How many calls it has had.
        replication: [size] Its number, which with the seed and the stream fixes its calls.
        reward: [size] The reward of the last step.
        cost: [size] What the last step lost against instant responses.
        elapsed: [size] The minutes that the last step took.
        masked: [size] Whether the last action was illegal, and so replaced by the default.
        sims: The batch for the project's own kernels.
    """

    size: int
    kind: Ints
    turn: Ints
    count: Ints
    candidates: Ints
    legal: Bools
    zones: Int32s
    minutes: Floats
    call: Ints
    unit: Ints
    moves: Ints
    units: Array
    now: Floats
    start: Floats
    arrived: Ints
    replication: Ints
    reward: Floats
    cost: Floats
    elapsed: Floats
    masked: Bools
    sims: Sims

    _state: Array  # [size] records of `Sim`
    _own: dict[str, Array]  # the arrays that those point to, each with a row for each replication

    def _make_views(self) -> None:
        views = {name: self._state[field] for name, field in _FIELDS.items()}
        views |= {name: self._own[name] for name in _ROWS}
        views["sims"] = self._state.view(np.uint8).reshape(len(self._state), -1)
        vars(self).update({name: read_only(view) for name, view in views.items()})

    def __setattr__(self, name: str, value: object) -> None:
        if name in (*_FIELDS, *_ROWS, "sims") or (name == "size" and name in vars(self)):
            raise AttributeError(f"engine.{name} is read-only. Work on a copy of it.")
        super().__setattr__(name, value)

    @property
    def done(self) -> Bools:
        """Whether each replication has ended, as a new [size] array."""
        return self.kind == Kind.NONE.value

    def present_zones(self) -> Int32s:
        """Return the zone that each unit is in now, even if it is driving.

        Returns:
            [size, units] A new array. A driving unit is in the zone that lies nearest to its way.
        """
        zones = np.empty(self.units.shape, np.int32)
        write_present_zones(self.sims, zones)
        return zones

    def calls(self, index: int) -> Array:
        """Return the records of the calls that one replication has had so far.

        Args:
            index: The replication's row.

        Returns:
            [calls] A read-only structured array, oldest first.
        """
        return read_only(self._own["calls"][index, : self.arrived[index]])

    def waiting(self, index: int) -> Ints:
        """Return which of one replication's calls lack a unit.

        Args:
            index: The replication's row.

        Returns:
            [waiting] The calls' numbers, oldest first.
        """
        front = self._own["waiting"][index, : self._state["waiting_count"][index]]
        if not self._state["backlog_count"][index]:
            return read_only(front)
        return np.union1d(front, np.flatnonzero(self._own["backlog_next"][index]))

    def trips(self, index: int) -> Array:
        """Return the records of one replication's drives that have ended.

        Args:
            index: The replication's row.

        Returns:
            [trips] A read-only structured array, which is empty unless trips are recorded.
        """
        return read_only(self._own["trips"][index, : self._state["trip_count"][index]])

    def counted_days(self, index: int) -> float:
        """Return the length of a finished replication.

        Args:
            index: The replication's row.

        Returns:
            The days from the end of the warm-up to the end of the horizon.
        """
        state = self._state[index]
        return max(0.0, float(state["end"] - state["warm_up"])) / MINUTES_PER_DAY

    def one_sim(self, index: int) -> Sims:
        """Return one replication as a batch of its own, for a kernel.

        Args:
            index: The replication's row.

        Returns:
            A slice of `sims`.
        """
        index = require_index("The replication's row", index, self.size)
        return self.sims[index : index + 1]
