"""The advisor, which takes a service's messages and answers with a policy's decisions."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from ambulance_env.checks import require_count
from ambulance_env.engine.live import REMEMBERED
from ambulance_env.engine.state import HOLD, NOTHING, REJECT, Kind, Status
from ambulance_env.errors import InputError
from ambulance_env.evaluation.catalogue import PolicyLike, load_policy
from ambulance_env.evaluation.simulation import make_engine
from ambulance_env.scenario.catalogue import ScenarioLike, load_scenario

from .board import Board
from .clock import Clock
from .guard import GuardedPolicy, legal_actions
from .messages import (
    Advice,
    Alternative,
    AlternativeKind,
    Instruction,
    Message,
    Posting,
    StandDown,
    as_message,
)
from .paces import RECENT_TRIPS, RunningPaces
from .retiming import Correction, evidence_in_history
from .store import Store
from .timekeeping import MAX_STEP, DoubtfulTime, Reading, read_time

_DOWN_TIME = 60.0  # minutes of silence across a restart that are not counted as watched


class Advisor:
    """Advises a real service as a policy would decide in the simulator.

    It is for study and planning, and is not certified for dispatch. Units start at home, and are
    taken to follow the advice until they report otherwise. Close it, or use it in a `with` block.

    Args:
        scenario: The service: a `Scenario`, a name or a folder.
        policy: A `Policy`, or the text of one as `ambulance evaluate` takes it.
        database: An SQLite file for the history. If it exists, the advisor carries on from it.
        alternatives: How many choices to list with each instruction and posting.
        learn_paces: Whether to update each crew's pace from its drives as they are reported, and
            from those in the database. Otherwise the paces stay the scenario's.

    Attributes:
        scenario: The scenario, as the policy has prepared it.
        policy: The loaded policy.

    Raises:
        InputError: If the scenario or policy cannot be loaded, or the database is damaged, belongs
            to another service, or is in use by another advisor.
    """

    def __init__(
        self,
        scenario: ScenarioLike,
        policy: PolicyLike = "closest",
        *,
        database: str | Path | None = None,
        alternatives: int = 5,
        learn_paces: bool = False,
    ) -> None:
        self._listed = require_count("alternatives", alternatives, least=0)
        self.policy = load_policy(policy)
        self.scenario = self.policy.prepare(load_scenario(scenario))
        self._engine = make_engine(self.scenario, self.policy, 1, live=True)
        self._board = board = Board(self._engine)
        self._live, self._names = board.live, board.directory
        self._watching_since: float | None = None
        self._guarded = GuardedPolicy(self.policy, self._engine)
        self._store, self._paces = None, None
        if learn_paces:
            self._paces = RunningPaces(self.scenario, self._names, self._live.units["pace"])
        self.policy.reset(self._engine)
        if database is not None:
            self._store = Store(Path(database), self._names.layout, to_write=True)
            try:
                self._carry_on(self._store)
            except BaseException:
                self.close()
                raise
        self._state = board.state()

    def _carry_on(self, store: Store) -> None:
        """Put the board as it was after the last answer in the database, if there was one."""
        if store.last_state:
            self._board.restore(store.last_state)
            self._board.recall(store.rows("requests", REMEMBERED))
            if "evidence" not in store.last_state:
                self._board.evidence = evidence_in_history(self._board.clock, store)
        if self._paces:
            self._paces.learn(map(dict, store.latest_trips(RECENT_TRIPS)))

    @property
    def paces(self) -> dict[str, float]:
        """Each crew's driving time as a multiple of the usual, by its unit's name."""
        return dict(zip(self._names.units.names, self._live.units["pace"].tolist(), strict=True))

    def advise(self, *messages: Message | Mapping[str, Any]) -> Advice:
        """Take the messages of one instant, and then decide all that is due.

        If the policy raises an exception or chooses what is not legal, that decision gets the
        default, and the advice has a warning.

        Args:
            *messages: Messages, or dicts whose "type" is "request", "status", "cancel", "traffic"
                or "tick". The instant is the latest of their times.

        Returns:
            The advice, which is already in the database if there is one.

        Raises:
            InputError: If any message is bad, or the database cannot be written. Then none of the
                messages is acted on.
        """
        given = [as_message(message) for message in messages]
        if not given:
            raise InputError("Give at least one message.")
        board, policy, deciding = self._board, self._guarded, False
        old_clock = board.clock if board.started else None
        reading = self._read_time(old_clock, given)
        policy.warnings.clear()
        if board.make_room(len(given)):
            self._state = board.state()
            policy.reset()  # It may hold calls' numbers.
        board.rows.clear()
        try:
            correction = board.set_time(reading)
            board.take(given)
            deciding = True
            if correction:
                policy.reset()  # It may hold times.
            advice = _with_clock_warning(self._decide(), old_clock, reading)
            self._save(None if correction else old_clock, correction)
        except BaseException:
            board.restore(self._state)
            if deciding:
                policy.reset()
            raise
        if self._paces:
            self._paces.learn(row for table, row in board.rows if table == "trips")
        return advice

    def _read_time(self, clock: Clock | None, messages: list[Message]) -> Reading:
        """Return the time of an instant, or raise an InputError and remember any doubt."""
        board = self._board
        try:
            return read_time(clock, board.evidence, messages)
        except DoubtfulTime as doubt:
            if clock is not None:
                board.evidence = replace(board.evidence, rival=doubt.time, announced=False)
                self._state = board.state()
                if self._store:
                    self._store.save([], self._state)
            raise InputError(str(doubt)) from None

    def _save(self, old_clock: Clock | None, correction: Correction | None) -> None:
        """Keep the board's new state and history, with the span of time that has been watched."""
        now, since = self._board.clock.local_minute, self._watching_since
        silence = math.inf if old_clock is None else now - old_clock.local_minute
        if since is None and old_clock and silence <= _DOWN_TIME:
            since = old_clock.local_minute
        elif since is None or silence > MAX_STEP:
            since = now
        state, skipped = self._board.state(), None
        if correction and correction.right_until is not None:
            skipped = correction.right_until, correction.wrong_after
        if self._store:
            span = ("spans", {"start": since, "end": now})
            self._store.save([*self._board.rows, span], state, never_watched=skipped)
        self._state, self._watching_since = state, since

    def _decide(self) -> Advice:
        """Take every decision that is due, and return them as advice."""
        board, engine = self._board, self._engine
        instructions, postings = [], []
        while self._live.next_decision():
            chosen = self._guarded.action()
            action, by_policy = chosen or 0, chosen is not None
            if engine.kind[0] == Kind.POST:
                postings += self._post(action, by_policy)
            elif engine.kind[0] == Kind.MOVE_UP or engine.candidates[0, action] < 0:
                self._live.carry_out(action)
            else:
                instructions.append(self._instruct(action, by_policy))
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
            warnings=tuple(self._guarded.warnings),
            stand_downs=self._stand_downs(),
        )

    def _stand_downs(self) -> tuple[StandDown, ...]:
        """Return the breaks and the drives home that have begun since the last answer."""
        units, before, found = self._live.units, self._state["engine"]["units"], []
        for index in np.flatnonzero(units["status"] >= Status.ON_BREAK).tolist():
            unit, rests = units[index], units["status"][index] == Status.ON_BREAK
            is_new_break = rests and unit["expected"] != before["expected"][index]
            if unit["status"] != before["status"][index] or is_new_break:
                found.append(
                    StandDown(
                        unit=self._names.units[index],
                        reason="break" if rests else "end_of_shift",
                        station=self._station(int(unit["site"])),
                        zone=self._names.zones[unit["destination"]],
                        until=self._board.clock.time(unit["expected"]),
                    )
                )
        return tuple(found)

    def _instruct(self, action: int, by_policy: bool) -> Instruction:
        """Carry out an action that sends a unit to a request, and return it as an instruction."""
        board, engine, names = self._board, self._engine, self._names
        chosen = int(engine.candidates[0, action])
        index = chosen if engine.kind[0] == Kind.DISPATCH else int(engine.unit[0])
        unit, alternatives = self._live.units[index], self._alternatives(action, by_policy)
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

    def _post(self, action: int, by_policy: bool) -> list[Posting]:
        """Carry out a post and return its posting, or none if a move-up leaves the unit be."""
        engine, index = self._engine, int(self._engine.unit[0])
        unit, site = self._live.units[index], int(engine.candidates[0, action])
        relocation, zone = not unit["needs_site"], int(engine.zones[0, action])
        stays = relocation and zone == unit["destination"]
        alternatives = self._alternatives(action, by_policy)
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
        """Return the name of the station that a site is, or None if it is only a zone."""
        return self._names.stations[site] if 0 <= site < len(self.scenario.stations) else None

    def _alternatives(self, action: int, by_policy: bool) -> tuple[Alternative, ...]:
        """Return the action that was chosen, and then the best of the other legal ones."""
        if not self._listed:
            return ()
        engine, count = self._engine, self._engine.count[0]
        candidates, minutes = engine.candidates[0, :count], engine.minutes[0, :count]
        given = self._guarded.scores() if by_policy else None
        if given is None:
            scores = np.where(candidates < NOTHING, np.nan, 0.0 - minutes)
        else:
            scores = np.where(np.isfinite(given), given, np.nan)
        ranked = {candidates[action]: action}  # A post lists its default site twice.
        legal = legal_actions(engine)
        for other in legal[np.argsort(-scores[legal], kind="stable")].tolist():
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

    def _describe(self, candidate: int, zone: int) -> tuple[AlternativeKind, str | None]:
        """Return the kind and the name of one of the pending decision's candidates."""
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
        """Close the database, if there is one, so that another advisor may use it."""
        if self._store:
            self._store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _with_clock_warning(advice: Advice, old_clock: Clock | None, reading: Reading) -> Advice:
    """Return the advice with a warning if the clock was corrected, or a leap was put off."""
    if reading.corrected and old_clock:
        text = f"The clock was at {old_clock.latest}, and has been corrected to {advice.time}."
        advice = replace(advice, warnings=(*advice.warnings, text))
    if reading.awaits_confirmation and (announced := reading.evidence.rival) is not None:
        text = (
            f"{announced} is over a week after the latest message, at {advice.time}. The clock "
            "will move there if the next message agrees, and stay if this was a mistake."
        )
        advice = replace(advice, time=announced, warnings=(*advice.warnings, text))
    return advice
