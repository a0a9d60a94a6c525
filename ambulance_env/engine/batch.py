"""A batch of independent replications of one scenario."""

import math
from collections.abc import Iterable
from enum import IntEnum
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ambulance_env.engine.loop import RESTART, RESUME, SKIP, step_batch, trips_margin
from ambulance_env.engine.state import CALL, SIM, TRIP, Kind, Objective, Stream
from ambulance_env.engine.tables import call_capacity, fleet_rows, shared_fields
from ambulance_env.errors import InputError, unknown
from ambulance_env.native.prefetch import aligned
from ambulance_env.native.struct import link
from ambulance_env.native.times import BLOCK
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.service import MINUTES_PER_DAY
from ambulance_env.scenario.values import Array

E = TypeVar("E", bound=IntEnum)

DECISIONS = tuple(kind.name.lower() for kind in Kind if kind != Kind.NONE)
_MOST_CALLS_LISTED = 32


def member(enum: type[E], name: str) -> E:
    """The member that users know by its lower-case name."""
    names = [item.name.lower() for item in enum]
    if name not in names:
        raise unknown(enum.__name__.lower(), name, names)
    return enum[name.upper()]


def decision_kinds(decisions: str | Iterable[str]) -> tuple[Kind, ...]:
    """From names, or from one text with commas between them."""
    names = [n.strip() for n in decisions.split(",")] if isinstance(decisions, str) else decisions
    for name in (names := list(names)):
        if name not in DECISIONS:
            raise unknown("decision", name, DECISIONS)
    return tuple(sorted({Kind[name.upper()] for name in names}))


def require_count(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


class Terms(NamedTuple):
    """What the reward counts."""

    objective: str
    relocation_cost: float
    delay_cost: float
    urgent_weight: float = 1.0

    def numbers(self) -> dict[str, float]:
        return dict(zip(self._fields[1:], self[1:], strict=True))

    def weights(self, scenario: Scenario) -> list[float]:
        """Of each priority."""
        first, *others = (priority.weight for priority in scenario.priorities)
        return [first * self.urgent_weight, *others]


class Engine:
    """Runs each replication to its next decision of a kind in `decisions`.

    Other decisions get the default, action 0. The arrays are live views with one row for each
    replication; `state.py` describes their fields.

    Args:
        size: the number of replications.
        smooth: reward a response by what is expected when its unit is sent, and not by how
            it turns out. That is less noisy, but sums only to about the measure.
        nearest: list at most this many units for a dispatch, and calls for a next_call.
        stations_only: offer no other sites, if the scenario has stations.
        decide_in_warm_up: if false, the warm-up runs on the defaults.
        record_trips: keep a record of each drive.
    """

    def __init__(
        self,
        scenario: Scenario,
        size: int = 1,
        *,
        decisions: str | Iterable[str] = ("dispatch",),
        objective: str = "response_time",
        relocation_cost: float = 0.0,
        delay_cost: float = 0.0,
        urgent_weight: float = 1.0,
        smooth: bool = False,
        nearest: int | None = None,
        stations_only: bool = False,
        decide_in_warm_up: bool = True,
        record_trips: bool = False,
    ) -> None:
        self.scenario = scenario
        self.size = require_count("The number of replications", size)
        self.decisions = decision_kinds(decisions)
        self.terms = Terms(objective, relocation_cost, delay_cost, urgent_weight)
        for name, value in self.terms.numbers().items():
            if not 0 <= value < math.inf:
                raise InputError(f"{name} must be 0 or more, not {value!r}.")
        units = len(scenario.fleet)
        if nearest is None:
            nearest = max(units, _MOST_CALLS_LISTED)
        self.nearest = require_count("nearest", nearest)
        self.sites = (stations_only and len(scenario.stations)) or len(scenario.site_zones)

        state = np.zeros(size, SIM)
        state["kind"] = state["turn"] = Kind.NONE
        state["objective"] = member(Objective, objective)
        for name, value in self.terms.numbers().items():
            state[name] = value
        state["smooth"] = smooth
        state["asked"] = sum(1 << kind for kind in self.decisions)
        if not decide_in_warm_up:
            state["ask_from"] = scenario.horizon.warm_up_days * MINUTES_PER_DAY
        state["nearest"], state["site_count"] = self.nearest, self.sites
        width = max([3, *(self._most_candidates(kind) for kind in self.decisions)])
        calls = call_capacity(scenario)
        trips = calls + 2 * trips_margin.py_func(units) if record_trips else 0  # type: ignore[attr-defined]
        self._adopt(
            state,
            {
                "candidates": np.zeros((size, width), np.int64),
                "zones": np.zeros((size, width), np.int32),
                "minutes": np.zeros((size, width)),
                "nearby": np.zeros((size, units + 1), np.int64),
                "nearby_minutes": np.zeros((size, units + BLOCK)),
                "units": np.tile(fleet_rows(scenario), (size, 1)),
                "calls": np.zeros((size, calls), CALL),
                "waiting": np.zeros((size, calls), np.int64),
                "departs": np.zeros((size, units)),
                "stays": np.zeros((size, units)),
                "due": aligned((size, -(-units // BLOCK) * BLOCK), np.inf, np.float64),
                "trips": np.zeros((size, trips), TRIP),
            },
        )

    def _most_candidates(self, kind: Kind) -> int:
        units, priorities = len(self.scenario.fleet), self.scenario.priorities
        holds, rejects = any(p.hold for p in priorities), any(p.reject for p in priorities)
        return {
            Kind.DISPATCH: min(units, self.nearest) + holds + rejects,
            Kind.NEXT_CALL: self.nearest + holds,
            Kind.POST: 1 + self.sites,
            Kind.MOVE_UP: 1 + max(units, self.sites),
        }[kind]

    @property
    def width(self) -> int:
        """The most actions that a decision can have."""
        return max((self._most_candidates(kind) for kind in self.decisions), default=1)

    def _adopt(self, state: Array, own: dict[str, Array]) -> None:
        """Point the structs at this engine's arrays and the scenario's tables."""
        self._state, self._own, self._shared = state, own, shared_fields(self.scenario)
        for name, value in self._shared.items():
            if isinstance(value, np.ndarray):
                link(state, name, value, shared=True)
            else:
                state[name] = value
        for name, array in own.items():
            link(state, name, array, shared=False)
        self.sims = state.view(np.uint8).reshape(self.size, -1)
        """The batch, for compiled policies: `sim_at(engine.sims, index)`."""
        self.kind, self.turn, self.count = state["kind"], state["turn"], state["count"]
        self.call, self.unit, self.moves = state["call"], state["unit"], state["moves"]
        self.now, self.start, self.arrived = state["now"], state["start"], state["arrived"]
        self.replication = state["replication"]
        self.reward, self.cost = state["reward"], state["step_cost"]
        self.elapsed, self.masked = state["elapsed"], state["masked"]
        self.candidates, self.zones = own["candidates"], own["zones"]
        self.minutes, self.units = own["minutes"], own["units"]

    def reset(
        self, seed: ArrayLike = 0, replications: ArrayLike | None = None, stream: str = "evaluation"
    ) -> None:
        """Start the replications, which are numbered from 0 unless given."""
        seeds = np.array(seed, dtype=object, ndmin=1)
        self._state["seed"] = [require_count("The seed", one, least=0) % 2**63 for one in seeds]
        self._state["stream"] = member(Stream, stream)
        self.replication[:] = np.arange(self.size) if replications is None else replications
        self.advance(np.full(self.size, RESTART))

    def step(self, actions: ArrayLike) -> None:
        """Take one action in each replication. One beyond `count` gets the default."""
        given = np.asarray(actions)
        whole = given.astype(np.int64, copy=False) if given.dtype.kind in "iu" else None
        if whole is None or whole.shape != (self.size,) or whole.min() < 0:
            raise InputError(f"Expected {self.size} whole actions, each 0 or more, not {given!r}.")
        self.advance(whole)

    def advance(self, actions: Array) -> None:
        """`step` without its checks, for int64 actions, which may also be SKIP or RESTART."""
        while step_batch(self.sims, actions):
            trips = self._own["trips"]
            self._own["trips"] = np.concatenate([trips, np.zeros_like(trips)], axis=1, dtype=TRIP)
            link(self._state, "trips", self._own["trips"], shared=False)
            actions = np.where(self._state["paused"], RESUME, SKIP)

    @property
    def done(self) -> Array:
        return self.kind == Kind.NONE.value

    def calls(self, index: int) -> Array:
        """The records of the calls that one replication has had so far."""
        return self._own["calls"][index, : self.arrived[index]]

    def waiting(self, index: int) -> Array:
        """The numbers of the calls that lack a unit, oldest first."""
        return self._own["waiting"][index, : self._state["waiting_count"][index]]

    def trips(self, index: int) -> Array:
        """The records of the drives that have ended."""
        return self._own["trips"][index, : self._state["trip_count"][index]]

    def counted_days(self, index: int) -> float:
        """The length of a finished replication, less the warm-up."""
        state = self._state[index]
        return max(0.0, float(state["end"] - state["warm_up"])) / MINUTES_PER_DAY

    def __getstate__(self) -> dict[str, Any]:
        kept = ("scenario", "size", "decisions", "terms", "nearest", "sites", "_state", "_own")
        return {name: getattr(self, name) for name in kept}

    def __setstate__(self, kept: dict[str, Any]) -> None:
        self.__dict__.update(kept)
        self._adopt(self._state.copy(), {name: own.copy() for name, own in self._own.items()})
