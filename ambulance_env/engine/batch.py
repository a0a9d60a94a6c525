"""A batch of independent replications of one scenario."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ambulance_env.checks import member, require_count, require_integers, require_mask
from ambulance_env.engine.backlog import LINE_COLUMNS
from ambulance_env.engine.limits.tables import crew_rows
from ambulance_env.engine.loop import RESTART, RESUME, step_batch, trips_margin
from ambulance_env.engine.state import CALL, SIM, TRIP, Kind, Reward, Stream
from ambulance_env.engine.tables import (
    call_capacity,
    fleet_rows,
    layers_and_draw_indices,
    most_units_needed,
    shared_fields,
)
from ambulance_env.engine.terms import Terms
from ambulance_env.engine.variance import REDRAWS
from ambulance_env.engine.view import EngineView
from ambulance_env.errors import InputError, unknown
from ambulance_env.native.arrays import Ints, aligned
from ambulance_env.native.struct import link
from ambulance_env.native.times import BLOCK
from ambulance_env.remembering import remembered
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.service import MINUTES_PER_DAY, Horizon
from ambulance_env.scenario.values import Array
from ambulance_env.spatial.rows import padded

DECISIONS = tuple(kind.name.lower() for kind in Kind if kind != Kind.NONE)
_MOST_CALLS_LISTED = 32
_PILOT_CALLS = 5000


def decision_kinds(decisions: str | Iterable[str]) -> tuple[Kind, ...]:
    """Return the kinds that some names, or one text with commas between them, stand for."""
    names = [n.strip() for n in decisions.split(",")] if isinstance(decisions, str) else decisions
    for name in (names := list(names)):
        if name not in DECISIONS:
            raise unknown("decision", name, DECISIONS)
    return tuple(sorted({Kind[name.upper()] for name in names}))


class Engine(EngineView):
    """The simulator: it runs each replication to its next decision of a kind that was asked for.

    `EngineView` lists the arrays that describe the pending decisions. They are read-only.

    Args:
        scenario: The service to simulate.
        size: The number of replications.
        decisions: The kinds to stop at, of dispatch, next_call, post and move_up. The others get
            the default, action 0.
        objective: What the reward counts: response_time, on_time or survival.
        relocation_cost: What the reward loses for each move-up.
        delay_cost: What the reward loses for each minute of response.
        urgent_weight: A factor on the most urgent priority's weight in the reward.
        smooth: Reward a response by what is expected when its unit is sent, and not by how it
            turns out. That is less noisy, but sums only to about the measure.
        nearest: List at most this many units for a dispatch, and calls for a next_call.
        stations_only: Offer no other sites, if the scenario has stations.
        decide_in_warm_up: If false, the warm-up runs on the defaults.
        record_trips: Keep a record of each drive.
        reward: exact; low_variance, which has the same mean; or centred, which is that less a
            fixed amount for each call.

    Attributes:
        sites: How many sites a post lists.
        advances: How many times the engine has been stepped or reset.
        heartbeat: A function to call every few hundredths of a second during a long step, or
            None. It may raise, to stop the step.

    Raises:
        InputError: If an argument is wrong, or a replication would have too many calls.
    """

    heartbeat: Callable[[], None] | None = None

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
        reward: str = "exact",
    ) -> None:
        if not isinstance(scenario, Scenario):
            raise InputError(f"An Engine needs a Scenario, as load_scenario gives: {scenario!r}.")
        self.scenario = scenario
        self.size = require_count("The number of replications", size)
        self.decisions = decision_kinds(decisions)
        self.terms = Terms(objective, relocation_cost, delay_cost, urgent_weight)
        if nearest is None:
            nearest = max(len(scenario.fleet), _MOST_CALLS_LISTED)
        self.nearest = require_count("nearest", nearest)
        self.sites = (stations_only and len(scenario.stations)) or len(scenario.site_zones)

        state = np.zeros(size, SIM)
        state["kind"] = state["turn"] = Kind.NONE
        for name, value in self.terms.fields().items():
            state[name] = value
        state["smooth"] = smooth
        state["asked"] = sum(1 << kind for kind in self.decisions)
        if not decide_in_warm_up:
            state["ask_from"] = state["pay_from"] = scenario.horizon.warm_up_days * MINUTES_PER_DAY
        state["nearest"], state["site_count"] = self.nearest, self.sites
        state["reward_kind"] = kind = member(Reward, reward)
        if smooth and kind != Reward.EXACT:
            raise InputError(f"smooth replaces the exact reward, and not the {reward} one.")
        self._adopt(state, self._allocate(record_trips) | self._variance_arrays(kind))

    def _allocate(self, record_trips: bool) -> dict[str, Array]:
        """Return the arrays of `Sim` that each replication has to itself."""
        scenario, size, units = self.scenario, self.size, len(self.scenario.fleet)
        width, calls = max(3, self.width), call_capacity(scenario)
        trips = calls + 2 * trips_margin(units) if record_trips else 0
        attended = -(-units // 8) if most_units_needed(scenario) > 1 else 0
        lines = 2 * len(scenario.priorities)
        lines *= len(scenario.zones) if scenario.operations.queue == "nearest" else 1
        layers, draw_indices = layers_and_draw_indices(scenario)
        return {
            "layers": np.tile(layers, (size, 1)),
            "draw_indices": np.tile(draw_indices.astype(np.int64), (size, 1)),
            "candidates": np.zeros((size, width), np.int64),
            "legal": np.zeros((size, width), np.bool_),
            "zones": np.zeros((size, width), np.int32),
            "minutes": np.zeros((size, width)),
            "eligible": np.zeros((size, units + 1), np.int64),
            "eligible_minutes": np.zeros((size, units + BLOCK)),
            "units": np.tile(fleet_rows(scenario), (size, 1)),
            "crews": np.tile(crew_rows(scenario), (size, 1)),
            "taken": np.zeros((size, len(scenario.stations)), np.int32),
            "calls": np.zeros((size, calls), CALL),
            "attended": np.zeros((size, calls, attended), np.uint8),
            "waiting": np.zeros((size, calls), np.int64),
            "backlog_next": np.zeros((size, calls), np.int32),
            "backlog_ends": np.zeros((size, lines, LINE_COLUMNS), np.int32),
            "departs": np.zeros((size, units)),
            "stays": np.zeros((size, units)),
            "due": aligned((size, -(-units // BLOCK) * BLOCK), np.inf, np.float64),
            "trips": np.zeros((size, trips), TRIP),
            "settled": np.zeros((size, 0), np.int32),
        }

    def _variance_arrays(self, kind: Reward) -> dict[str, Array]:
        """Return the arrays of the control variates, which are empty for an exact reward."""
        scenario, used = self.scenario, kind != Reward.EXACT
        typical = np.zeros(0)
        if used:
            typical = remembered(scenario, self.terms, lambda: _typical_costs(scenario, self.terms))
        return {
            "variates": np.zeros((self.size, used * call_capacity(scenario), 2)),
            "typical_costs": np.tile(typical, (self.size, 1)),
            "closest_minutes": padded((self.size, used * len(scenario.zones))),
            "other_delays": padded((self.size, used * REDRAWS)),
        }

    def _adopt(self, state: Array, own: dict[str, Array]) -> None:
        """Point the structs at this engine's arrays and at the scenario's tables."""
        self._state, self._own, self._shared = state, own, shared_fields(self.scenario)
        for name, value in self._shared.items():
            if isinstance(value, np.ndarray):
                link(state, name, value, shared=True)
            else:
                state[name] = value
        for name, array in own.items():
            link(state, name, array, shared=False)
        self._make_views()
        self._advances = [0]  # in a list, since setting an attribute here is slow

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

    @property
    def advances(self) -> int:
        """How many times the engine has been stepped or reset."""
        return self._advances[0]

    def reset(
        self, seed: ArrayLike = 0, replications: ArrayLike | None = None, stream: str = "evaluation"
    ) -> None:
        """Start every replication, and run it to its first decision.

        Args:
            seed: One seed, or one for each replication.
            replications: Their numbers: one for all, or one each. By default 0, 1, 2, ...
            stream: The supply of calls: training, validation or evaluation.

        Raises:
            InputError: If a seed or a number is not whole, or there are not one or `size` of them.
        """
        seeds = np.array(seed, dtype=object, ndmin=1)
        if seeds.shape not in ((1,), (self.size,)):
            raise InputError(f"Give one seed or {self.size}, not {seed!r}.")
        numbers = np.arange(self.size) if replications is None else np.asarray(replications)
        numbers = numbers.repeat(self.size) if numbers.size == 1 else numbers
        numbers = require_integers("numbers of replications", numbers, self.size)
        supply = member(Stream, stream)
        self._state["seed"] = [require_count("The seed", one, least=0) % 2**63 for one in seeds]
        self._state["stream"], self._state["replication"] = supply, numbers
        self._advance(np.full(self.size, RESTART))

    def step(self, actions: ArrayLike) -> None:
        """Take one action in each replication, and run each to its next decision.

        Args:
            actions: [size] Positions in `candidates`. An illegal one is replaced by the default
                and sets `masked`. A replication that has ended ignores its action.

        Raises:
            InputError: Unless there are `size` whole numbers, each 0 or more.
        """
        self._advance(require_integers("actions", actions, self.size))

    def advance(self, actions: ArrayLike) -> None:
        """Step as `step` does, where an action may also skip or restart its replication.

        Args:
            actions: [size] Positions in `candidates`, -1 to skip, or -2 to start again.
        """
        self._advance(require_integers("actions", actions, self.size, least=RESTART))

    def _advance(self, actions: Ints) -> None:
        self._advances[0] += 1
        if step_batch(self.sims, actions):
            self._finish_step()

    def _finish_step(self) -> None:
        """Resume the replications that have paused, until each has reached a decision."""
        resume, paused = np.full(self.size, RESUME), True
        while paused:
            trips, margin = self._own["trips"], trips_margin(self.units.shape[1])
            if 0 < trips.shape[1] < self._state["trip_count"].max() + margin:
                trips = np.concatenate([trips, np.zeros_like(trips)], axis=1, dtype=TRIP)
                self._own["trips"] = trips
                link(self._state, "trips", trips, shared=False)
            if self.heartbeat:
                self.heartbeat()
            paused = step_batch(self.sims, resume)

    def _number_next(self, which: Array, stride: int = 1) -> None:
        """Give some replications the number that their next start will have."""
        self._state["replication"][which] += stride

    def _keep_settled(self) -> None:
        """From now on, list the calls as they are reached or rejected, in `sim.settled`."""
        self._own["settled"] = np.zeros(self._own["calls"].shape, np.int32)
        link(self._state, "settled", self._own["settled"], shared=False)

    @contextmanager
    def _asking_in_warm_up(self) -> Iterator[None]:
        """Stop at the decisions of a warm-up, though the engine was made to run it by itself."""
        self._state["ask_from"] = 0.0
        try:
            yield
        finally:
            self._state["ask_from"] = self._state["pay_from"]

    def _is_warming_up(self) -> Array:
        return (self.now < self._state["pay_from"]) & ~self.done

    def rule_out(self, actions: ArrayLike) -> None:
        """Make some actions of the pending decisions illegal, to impose a rule of one's own.

        Every built-in policy keeps to the mask. The default, action 0, always stays legal.

        Args:
            actions: [size, width] True for each action to rule out.
        """
        width = self.legal.shape[1] if np.shape(actions) == self.legal.shape else self.width
        ruled_out = require_mask("The actions to rule out", actions, (self.size, width))
        self._own["legal"][:, 1:width] &= ~ruled_out[:, 1:]

    @contextmanager
    def _undisturbed(self) -> Iterator[None]:
        """Undo what a look at the batch writes: the zones of located units, and the mask."""
        before = {name: self._own[name].copy() for name in ("units", "legal")}
        try:
            yield
        finally:
            for name, array in before.items():
                self._own[name][:] = array

    def __getstate__(self) -> dict[str, Any]:
        kept = ("scenario", "size", "decisions", "terms", "nearest", "sites", "_state", "_own")
        return {name: getattr(self, name) for name in kept}

    def __setstate__(self, kept: dict[str, Any]) -> None:
        self.__dict__.update(kept)
        self._adopt(self._state.copy(), {name: own.copy() for name, own in self._own.items()})


def pilot_run(scenario: Scenario, terms: Terms | None = None) -> Engine:
    """Return one short, finished replication of the default rules, on simulated calls."""
    short = scenario.replace(calls=None, horizon=Horizon(calls=_PILOT_CALLS))
    engine = Engine(short, decisions=(), **(terms._asdict() if terms else {}))
    engine.reset(stream="training")
    return engine


def _typical_costs(scenario: Scenario, terms: Terms) -> Array:
    """Return the mean cost of a call of each priority in a pilot run."""
    calls, priorities = pilot_run(scenario, terms).calls(0), len(scenario.priorities)
    totals = np.bincount(calls["priority"], calls["cost"], priorities)
    return totals / np.bincount(calls["priority"], minlength=priorities).clip(min=1)
