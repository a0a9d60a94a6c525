"""The interface of a policy, and what one decision shows it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ambulance_env.engine.batch import DECISIONS, Engine, decision_kinds
from ambulance_env.engine.state import Kind, Sims
from ambulance_env.errors import InputError
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array
from ambulance_env.spatial.preparedness import Preparedness


class Decision:
    """One pending decision, with what a dispatcher could know. An action indexes `candidates`.

    Args:
        engine: The batch.
        index: The row of the replication that the decision is in.

    Attributes:
        scenario: The service.
        kind: dispatch, next_call, post or move_up.
        time: The minutes since the replication began.
        candidates: [actions] Units, calls or sites, by kind; or NOTHING, HOLD or REJECT. The
            first is the default.
        legal: [actions] Which of them may be chosen. The default always may.
        minutes: [actions] Each one's expected minutes to the scene or the site.
        zones: [actions] The zone that each one is in.
        unit: The number of the unit that needs a call or a site.
    """

    def __init__(self, engine: Engine, index: int) -> None:
        self._engine, self._index = engine, index
        count = engine.count[index]
        self.scenario: Scenario = engine.scenario
        self.kind: str = DECISIONS[engine.kind[index]]
        self.time = float(engine.now[index])
        self.candidates: Array = engine.candidates[index, :count].copy()
        self.legal: Array = engine.legal[index, :count].copy()
        self.minutes: Array = engine.minutes[index, :count].copy()
        self.zones: Array = engine.zones[index, :count].copy()
        self.unit = int(engine.unit[index])

    @cached_property
    def units(self) -> np.recarray:
        """A copy of the fleet's records, one for each unit."""
        return self._engine.units[self._index].copy().view(np.recarray)

    @property
    def calls(self) -> np.recarray:
        """The read-only records of the calls so far, oldest first."""
        return self._engine.calls(self._index).view(np.recarray)

    @property
    def call(self) -> np.record | None:
        """The record of the call that needs a unit, or None if this is not a dispatch."""
        return self.calls[self._engine.call[self._index]] if self.kind == "dispatch" else None

    def preparedness_left(self, aggregate: str = "misery") -> Array:
        """Return the preparedness that would be left without each unit of a dispatch or move-up.

        Args:
            aggregate: How to sum up the zones: misery, sen, dagum or average.

        Returns:
            [actions] The aggregate, or NaN for any other kind of decision.
        """
        return Preparedness(self._engine).left_behind(aggregate, self._index)


class Policy:
    """A rule that maps pending decisions to actions.

    Override `choose` to take one decision at a time, or `act` to take a whole batch.

    Attributes:
        decisions: The kinds of decision that it takes. The others get the default.
        nearest: The most units or calls to list for it, or None for all.
        stations_only: Whether to offer it no sites but the stations.
    """

    decisions: tuple[str, ...] = ("dispatch",)
    nearest: int | None = None
    stations_only: bool = False

    def prepare(self, scenario: Scenario) -> Scenario:
        """Plan once for a scenario, before any replication starts.

        Args:
            scenario: The service.

        Returns:
            The scenario to simulate: the same one, unless the policy moves the fleet's homes.
        """
        return scenario

    def reset(self, engine: Engine) -> None:
        """Set up any state for a batch that has just started.

        Args:
            engine: The batch, whose arrays are read-only.
        """

    def act(self, engine: Engine) -> Array:
        """Take the pending decision of every replication.

        Args:
            engine: The batch, whose arrays are read-only.

        Returns:
            [replications] Positions in `engine.candidates`. Each must be legal: give 0 for a
            replication that has ended, or that waits for a kind that this policy does not take.

        Raises:
            InputError: If `choose` returns anything but a legal action.
        """
        actions = np.zeros(engine.size, np.int64)
        for index in np.flatnonzero(self.turns(engine)):
            action, count = self.choose(Decision(engine, int(index))), engine.count[index]
            returned = f"{type(self).__name__}.choose returned {action!r}"
            if not isinstance(action, int | np.integer) or not 0 <= action < count:
                raise InputError(
                    f"{returned}. It must return a position in decision.candidates, "
                    f"here 0 to {count - 1}."
                )
            if not engine.legal[index, int(action)]:
                raise InputError(f"{returned}, which decision.legal rules out.")
            actions[index] = action
        return actions

    def choose(self, decision: Decision) -> int:
        """Take one decision.

        Args:
            decision: What is to be decided, and the state of the service.

        Returns:
            A legal position in `decision.candidates`.

        Raises:
            InputError: If neither this nor `act` has been overridden.
        """
        raise InputError(f"{type(self).__name__} must define choose(decision) or act(engine).")

    def scores(self, engine: Engine) -> Array | None:
        """Rate each action, for the advisor to show. It follows `act`, and must change nothing.

        Args:
            engine: The batch, with the same decisions pending as `act` saw.

        Returns:
            None if the policy gives no ratings. Otherwise [replications, width], higher being
            better: NaN or -inf for an action that is ruled out, and a row of NaN for a decision
            that is not rated.
        """
        return None

    def turns(self, engine: Engine) -> Array:
        """Return which replications wait for a kind of decision that this policy takes.

        Args:
            engine: The batch.

        Returns:
            [replications] Bools.
        """
        taken = np.zeros(len(Kind), bool)
        taken[list(decision_kinds(self.decisions))] = True
        return taken[engine.turn]


class CompiledPolicy(Policy):
    """A policy whose kernels use arrays that `reset` sizes for one batch."""

    _reset_for: tuple[Scenario, int, int] | None = None

    def reset(self, engine: Engine) -> None:
        """Note the batch that the arrays are sized for."""
        self._reset_for = engine.scenario, engine.size, engine.legal.shape[1]

    def sims_of(self, engine: Engine) -> Sims:
        """Return `engine.sims`, or raise InputError if `reset` was for another kind of batch."""
        scenario, *shape = self._reset_for or (None,)
        fits = scenario is engine.scenario or scenario == engine.scenario
        if not fits or shape != [engine.size, engine.legal.shape[1]]:
            raise InputError(f"Call {type(self).__name__}.reset with this engine before it acts.")
        return engine.sims


@dataclass
class Combined(Policy):
    """Several policies, each taking its own kinds of decision."""

    parts: tuple[Policy, ...]

    def __post_init__(self) -> None:
        kinds = [DECISIONS[kind] for part in self.parts for kind in decision_kinds(part.decisions)]
        for kind in kinds:
            if kinds.count(kind) > 1:
                raise InputError(f"Two of the policies joined by '+' both take {kind} decisions.")
        self.decisions = tuple(kinds)

    def prepare(self, scenario: Scenario) -> Scenario:
        """Let each part plan in turn, and return the scenario that they leave."""
        for part in self.parts:
            scenario = part.prepare(scenario)
        self.nearest = min((part.nearest for part in self.parts if part.nearest), default=None)
        posting = [part for part in self.parts if {"post", "move_up"} & set(part.decisions)]
        self.stations_only = all(part.stations_only for part in posting)
        return scenario

    def reset(self, engine: Engine) -> None:
        """Reset each part."""
        for part in self.parts:
            part.reset(engine)

    def act(self, engine: Engine) -> Array:
        """Return each replication's action from the part whose turn it is."""
        actions = np.zeros(engine.size, np.int64)
        for part in self.parts:
            if (turns := part.turns(engine)).any():
                actions = np.where(turns, part.act(engine), actions)
        return actions

    def scores(self, engine: Engine) -> Array | None:
        """Return each replication's ratings from the part whose turn it is, if any part rates."""
        scores = None
        for part in self.parts:
            if (turns := part.turns(engine)).any() and (given := part.scores(engine)) is not None:
                if scores is None:
                    scores = np.full((engine.size, engine.width), np.nan)
                scores[turns, : given.shape[1]] = given[turns]
        return scores
