"""Messages in, advice out."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np

from ambulance_env.checks import require_count
from ambulance_env.engine.live import REMEMBERED
from ambulance_env.engine.state import HOLD, NOTHING, REJECT, Kind
from ambulance_env.errors import InputError
from ambulance_env.evaluation.catalogue import PolicyLike, load_policy
from ambulance_env.evaluation.simulation import make_engine
from ambulance_env.scenario.catalogue import ScenarioLike, load_scenario

from .board import Board
from .messages import (
    Advice,
    Alternative,
    Instruction,
    Message,
    Posting,
    as_message,
)
from .store import Store

_DOWN_TIME = 60.0  # minutes of silence across a restart that are not counted as watched


class Advisor:
    """Advises a service as a policy would decide in the simulator.

    It is for study and planning, and is not certified for dispatch. Units start at home, and are
    taken to follow the advice until they report otherwise.

    Args:
        database: an SQLite file for the history. If it exists, the advisor carries on from it.
        alternatives: how many choices to list with each piece of advice.
    """

    def __init__(
        self,
        scenario: ScenarioLike,
        policy: PolicyLike = "closest",
        *,
        database: str | Path | None = None,
        alternatives: int = 5,
    ) -> None:
        self._listed = require_count("alternatives", alternatives, least=0)
        self.policy = load_policy(policy)
        self.scenario = self.policy.prepare(load_scenario(scenario))
        self._engine = make_engine(self.scenario, self.policy, 1)
        self._board = board = Board(self._engine)
        self._live, self._names = board.live, board.directory
        self._watching_since: float | None = None
        self._store = None
        self.policy.reset(self._engine)
        if database is not None:
            self._store = Store(Path(database), self._names.layout, create=True)
            if self._store.last_state:
                board.restore(self._store.last_state)
                board.recall(self._store.rows("requests", REMEMBERED))
        self._state = board.state()

    def advise(self, *messages: Message | Mapping[str, Any]) -> Advice:
        """Take the messages of one instant, and then decide all that is due.

        If any is bad, this raises `InputError` and none has any effect.
        """
        given = [as_message(message) for message in messages]
        if not given:
            raise InputError("Give at least one message.")
        board, deciding = self._board, False
        before = board.clock.now + board.clock.offset if board.started else None
        if board.make_room(len(given)):
            self._state = board.state()
            self.policy.reset(self._engine)  # It may hold calls' numbers.
        board.rows.clear()
        try:
            board.take(given)
            deciding = True
            advice = self._decide()
            state = board.state()
            if self._store:
                self._store.save([*board.rows, ("spans", self._span(before))], state)
        except BaseException:
            board.restore(self._state)
            if deciding:
                self.policy.reset(self._engine)
            raise
        self._state = state
        return advice

    def _span(self, before: float | None) -> dict[str, float]:
        """The time watched since this advisor started, over which its requests came."""
        now = self._board.clock.now + self._board.clock.offset
        if self._watching_since is None:
            carries_on = before is not None and now - before <= _DOWN_TIME
            self._watching_since = before if carries_on else now
        return {"start": self._watching_since or 0.0, "end": now}

    def _decide(self) -> Advice:
        board, engine = self._board, self._engine
        instructions, postings = [], []
        while self._live.next_decision():
            asked = engine.turn[0] in engine.decisions
            action = int(self.policy.act(engine)[0]) if asked else 0
            action = action if 0 <= action < engine.count[0] else 0
            if engine.kind[0] == Kind.POST:
                postings += self._post(action, asked)
            elif engine.kind[0] == Kind.MOVE_UP or engine.candidates[0, action] < 0:
                self._live.carry_out(action)
            else:
                instructions.append(self._instruct(action, asked))
        for table, advised in (("instructions", instructions), ("postings", postings)):
            for each in advised if self._store else ():
                board.record(table, **vars(each))
        rejected, later = board.close_requests(), self._live.next_time
        return Advice(
            time=board.clock.latest,
            instructions=tuple(instructions),
            postings=tuple(postings),
            rejected=rejected,
            waiting=tuple(board.requests[call] for call in engine.waiting(0).tolist()),
            next_time=board.clock.time(later) if later < math.inf else None,
        )

    def _instruct(self, action: int, asked: bool) -> Instruction:
        board, engine, names = self._board, self._engine, self._names
        chosen = int(engine.candidates[0, action])
        index = chosen if engine.kind[0] == Kind.DISPATCH else int(engine.unit[0])
        unit, alternatives = self._live.units[index], self._alternatives(action, asked)
        taken_from = board.requests.get(int(unit["call"]))
        self._live.carry_out(action)
        board.redirected(index)
        call = self._live.calls[unit["call"]]
        carries = call["hospital"] != NOTHING
        return Instruction(
            unit=names.units[index],
            request=board.requests[int(unit["call"])],
            scene=names.zones[call["zone"]],
            due_at_scene=board.clock.time(unit["expected"]),
            hospital=names.hospitals[call["hospital"]] if carries else None,
            due_at_hospital=(
                board.clock.time(self._live.due_at_hospital(index)) if carries else None
            ),
            taken_from=taken_from,
            alternatives=alternatives,
        )

    def _post(self, action: int, asked: bool) -> list[Posting]:
        """Nothing, for a move-up that leaves the unit where it was."""
        engine, index = self._engine, int(self._engine.unit[0])
        unit, site = self._live.units[index], int(engine.candidates[0, action])
        relocation, zone = not unit["needs_site"], int(engine.zones[0, action])
        stays = relocation and zone == unit["destination"]
        alternatives = self._alternatives(action, asked)
        self._live.carry_out(action)
        if stays:
            return []
        self._board.redirected(index)
        posting = Posting(
            unit=self._names.units[index],
            station=self._station(site),
            zone=self._names.zones[zone],
            due=self._board.clock.time(unit["expected"]),
            relocation=relocation,
            alternatives=alternatives,
        )
        return [posting]

    def _station(self, site: int) -> str | None:
        return self._names.stations[site] if 0 <= site < len(self.scenario.stations) else None

    def _alternatives(self, action: int, asked: bool) -> tuple[Alternative, ...]:
        """The one chosen, and then the best of the others."""
        if not self._listed:
            return ()
        engine, count = self._engine, self._engine.count[0]
        candidates, minutes = engine.candidates[0, :count], engine.minutes[0, :count]
        given = self.policy.scores(engine) if asked else None
        if given is None or np.isnan(given[0, :count]).all():
            scores = np.where(candidates < NOTHING, np.nan, 0.0 - minutes)
        else:
            scores = np.where(np.isfinite(given[0, :count]), given[0, :count], np.nan)
        ranked = {candidates[action]: action}  # A post lists its default site twice.
        for other in np.argsort(-scores, kind="stable").tolist():
            if len(ranked) == self._listed:
                break
            ranked.setdefault(candidates[other], other)
        return tuple(
            Alternative(
                *self._describe(int(candidate), int(engine.zones[0, each])),
                minutes=float(minutes[each]),
                score=None if np.isnan(scores[each]) else float(scores[each]),
                chosen=each == action,
            )
            for candidate, each in ranked.items()
        )

    def _describe(self, candidate: int, zone: int) -> tuple[Any, str | None]:
        kind = self._engine.kind[0]
        if candidate in (HOLD, REJECT):
            return "hold" if candidate == HOLD else "reject", None
        if kind == Kind.DISPATCH:
            return "unit", self._names.units[candidate]
        if kind == Kind.NEXT_CALL:
            return "request", self._board.requests[candidate]
        station = self._station(candidate)
        return ("station", station) if station else ("zone", self._names.zones[zone])

    def close(self) -> None:
        if self._store:
            self._store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
