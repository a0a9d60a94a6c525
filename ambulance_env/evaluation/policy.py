"""What a policy is."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ambulance_env.engine.batch import DECISIONS, Engine, decision_kinds
from ambulance_env.engine.state import Kind
from ambulance_env.errors import InputError
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array
from ambulance_env.spatial.preparedness import Preparedness


class Decision:
    """One pending decision, with what a dispatcher could know. An action indexes `candidates`."""

    def __init__(self, engine: Engine, index: int) -> None:
        self._engine, self._index = engine, index
        count = engine.count[index]
        self.scenario: Scenario = engine.scenario
        self.kind: str = DECISIONS[engine.kind[index]]
        self.time = float(engine.now[index])
        self.candidates: Array = engine.candidates[index, :count].copy()
        """Units, calls or sites, by kind; or NOTHING, HOLD or REJECT. The first is the default."""
        self.minutes: Array = engine.minutes[index, :count].copy()
        """Each candidate's expected time to the scene or site."""
        self.zones: Array = engine.zones[index, :count].copy()
        self.unit = int(engine.unit[index])
        """The unit that needs a call or a site."""

    @cached_property
    def units(self) -> np.recarray:
        """The fleet's records."""
        return self._engine.units[self._index].copy().view(np.recarray)

    @property
    def calls(self) -> np.recarray:
        """The records of the calls so far."""
        calls = self._engine.calls(self._index).view(np.recarray)
        calls.flags.writeable = False
        return calls

    @property
    def call(self) -> np.record | None:
        """The record of the call that needs a unit, in a dispatch."""
        return self.calls[self._engine.call[self._index]] if self.kind == "dispatch" else None

    def preparedness_left(self, aggregate: str = "misery") -> Array:
        """For a dispatch or a move-up, the aggregate without each candidate unit."""
        return Preparedness(self._engine).left_behind(aggregate, self._index)


class Policy:
    """Maps pending decisions to actions.

    Override `choose` to take one decision at a time, or `act` to take a whole batch.
    """

    decisions: tuple[str, ...] = ("dispatch",)
    """The kinds that it takes. The others get the default."""
    nearest: int | None = None
    """List at most this many units or calls for it."""
    stations_only: bool = False
    """Offer it no other sites."""

    def prepare(self, scenario: Scenario) -> Scenario:
        """Plan once for a scenario. Returns it, changed if the policy moves the fleet's homes."""
        return scenario

    def reset(self, engine: Engine) -> None:
        """Called when a new batch has started."""

    def act(self, engine: Engine) -> Array:
        """One action for each replication. Those for kinds that it does not take are ignored."""
        actions = np.zeros(engine.size, np.int64)
        for index in np.flatnonzero(self.turns(engine)):
            action = self.choose(Decision(engine, int(index)))
            if not isinstance(action, int | np.integer) or not 0 <= action < engine.count[index]:
                raise InputError(
                    f"{type(self).__name__}.choose returned {action!r}. It must return a position "
                    f"in decision.candidates, here 0 to {engine.count[index] - 1}."
                )
            actions[index] = action
        return actions

    def choose(self, decision: Decision) -> int:
        raise InputError(f"{type(self).__name__} must define choose(decision) or act(engine).")

    def scores(self, engine: Engine) -> Array | None:
        """[replications, actions]: how it rates each action, higher being better, if it does.

        It is called after `act`, on the same decisions, and must change nothing. An action that
        is ruled out scores NaN or -inf, and a decision that is not rated has a row of NaN.
        """
        return None

    def turns(self, engine: Engine) -> Array:
        """Which replications wait for this policy."""
        taken = np.zeros(len(Kind), bool)
        taken[list(decision_kinds(self.decisions))] = True
        return taken[engine.turn]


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
        for part in self.parts:
            scenario = part.prepare(scenario)
        self.nearest = min((part.nearest for part in self.parts if part.nearest), default=None)
        posting = [part for part in self.parts if {"post", "move_up"} & set(part.decisions)]
        self.stations_only = all(part.stations_only for part in posting)
        return scenario

    def reset(self, engine: Engine) -> None:
        for part in self.parts:
            part.reset(engine)

    def act(self, engine: Engine) -> Array:
        actions = np.zeros(engine.size, np.int64)
        for part in self.parts:
            if (turns := part.turns(engine)).any():
                actions = np.where(turns, part.act(engine), actions)
        return actions

    def scores(self, engine: Engine) -> Array | None:
        scores = None
        for part in self.parts:
            if (turns := part.turns(engine)).any() and (given := part.scores(engine)) is not None:
                if scores is None:
                    scores = np.full((engine.size, engine.width), np.nan)
                scores[turns, : given.shape[1]] = given[turns]
        return scores
