"""The problem that `plan` gives the local search: where each crew is based, and when it starts."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple

import numpy as np

from agents.relocation.coverage import station_zones
from ambulance_env.errors import InputError
from ambulance_env.evaluation.policy import Policy
from ambulance_env.evaluation.simulation import prepare
from ambulance_env.scenario.capacity import fits
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array
from train.studies.planning.model import HOURS, CoverageModel, hours_on_duty
from train.studies.planning.roster import Crew, Crews, Roster

_LOADS = (1, 0.6, 1.6)  # The model takes all crews to be equally busy, so several levels are tried.
_MOST_SWEEPS = 10
_BOTH_AT_ONCE = 5  # moves of each crew to another station and another hour together
_LEAST_GAIN = 1e-6


class Move(NamedTuple):
    """Some crews, and those that take their place."""

    removed: Crews
    added: Crews


@dataclass
class Placement:
    """The plans that are allowed, and the moves between them.

    Attributes:
        scenario: The service to simulate, with every station that may be used.
        policy: The policy that it runs under.
        roster: The units to place.
        model: Ranks the moves.
        optional: The stations that may be open or not. One is open if it is a crew's home.
        opened: How many of those are to be open.
        sites_only: Whether the only moves worth simulating are those that open another station.
        retimes: Whether a move may change the start of a shift.
        vehicles: The most crews that may be on duty at once, if shifts are retimed.
    """

    scenario: Scenario
    policy: Policy
    roster: Roster
    model: CoverageModel
    optional: frozenset[int] = frozenset()
    opened: int = 0
    sites_only: bool = False
    retimes: bool = False
    vehicles: float = np.inf
    _fitting: dict[Crews, bool] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        self._stations = len(station_zones(self.scenario))
        self._capacities = self.scenario.capacities
        duty = np.array([hours_on_duty(kind.shift) for kind in self.roster.kinds])
        self._duty = duty if len(self.model.work) > 1 else duty.mean(axis=1, keepdims=True)

    def scenario_with(self, crews: Crews) -> Scenario:
        """Return the service with a plan's fleet, and without the stations that it leaves shut."""
        shut = self.optional - {crew.station for crew in crews}
        stations = [one for at, one in enumerate(self.scenario.stations) if at not in shut]
        return self.scenario.replace(fleet=self.roster.fleet(crews), stations=stations)

    def build(self, solution: Crews) -> tuple[Scenario, Policy]:
        """Return the prepared scenario of a plan, and the policy."""
        return prepare(self.scenario_with(solution), self.policy), self.policy

    def apply(self, solution: Crews, move: Move) -> Crews:
        """Return the plan that a move leads to."""
        return tuple(sorted([*_without(solution, move.removed), *move.added]))

    def moves(self, solution: Crews) -> list[Move]:
        """Return every move that is allowed, those that the model likes best first."""
        scored = [
            each for removed in self._removals(solution) for each in self._scored(solution, removed)
        ]
        scored.sort(key=lambda each: -each[0])
        if self.sites_only:
            shut = self.optional - {crew.station for crew in solution}
            return [move for _, move in scored if move.added[0].station in shut]
        return [move for _, move in scored] + list(self._exchanges(solution))

    def starts(self) -> list[Crews]:
        """Return the coverage model's plans for several levels of work."""
        return list(dict.fromkeys(self.improved(self._greedy(load), load) for load in _LOADS))

    def improved(self, crews: Crews, load: float = 1) -> Crews:
        """Move each crew in turn to where the model likes it best, until none moves."""
        for _ in range(_MOST_SWEEPS):
            before = crews
            for removed in self._removals(before):
                if Counter(removed) <= Counter(crews):
                    gain, move = max(self._scored(crews, removed, load), default=(0, None))
                    crews = self.apply(crews, move) if move and gain > _LEAST_GAIN else crews
            if crews == before:
                break
        return crews

    def _greedy(self, load: float) -> Crews:
        """Place the crews one by one, those on duty longest first, each where it adds most."""
        waiting = sorted(self.roster.crews, key=lambda crew: -self._duty_of(crew).sum())
        on_duty, placed = self._units(waiting).sum(axis=1) - 1, list[Crew]()
        for left, crew in zip(range(len(waiting), 0, -1), waiting, strict=True):
            shut = self.optional - {one.station for one in placed}
            to_open = self.opened - len(self.optional) + len(shut)
            gains = self._duty_of(crew) @ self.model.gains(self._units(placed), on_duty, load)[1]
            for station in np.argsort(-gains, kind="stable").tolist():
                is_allowed = to_open > 0 if station in shut else left > to_open
                if is_allowed and self._has_room(placed, (crew._replace(station=station),)):
                    placed.append(crew._replace(station=station))
                    break
            else:
                raise InputError(
                    f"The stations have no room for {left} of the {len(waiting)} crews. Raise a "
                    "station's capacity, open more sites, or plan for fewer units or hours."
                )
        return tuple(sorted(placed))

    def _removals(self, crews: Crews) -> list[Crews]:
        """Return each distinct crew alone, and all the crews of each optional station together."""
        sites = [
            tuple(crew for crew in crews if crew.station == at) for at in sorted(self.optional)
        ]
        return list(dict.fromkeys([*((crew,) for crew in crews), *filter(None, sites)]))

    def _scored(self, crews: Crews, removed: Crews, load: float = 1) -> list[tuple[float, Move]]:
        """Return the moves of some crews of one station, each with the model's gain from it."""
        rest, home = _without(crews, removed), removed[0].station
        units = self._units(rest)
        gains = self.model.gains(units, units.sum(axis=1), load)[1]
        shut = self.optional - {crew.station for crew in rest}
        if home in shut:  # Its station closes, so another must open.
            stations = sorted(shut)
        else:
            stations = [at for at in range(self._stations) if at not in shut]
        worth = np.minimum(sum(map(self._duty_of, removed)), 1) @ gains
        options = [(worth[at], tuple(c._replace(station=at) for c in removed)) for at in stations]
        if self.retimes and len(removed) == 1:
            options += self._retimed(removed[0], stations, gains, units.sum(axis=1))
        return [
            (float(value - worth[home]), Move(removed, added))
            for value, added in options
            if added != removed and self._has_room(rest, added)
        ]

    def _retimed(
        self, crew: Crew, stations: list[int], gains: Array, on_duty: Array
    ) -> Iterator[tuple[float, Crews]]:
        """Yield a crew at each other hour at its station, and at the best few elsewhere."""
        duty = np.array([self._duty_of(crew._replace(start=hour)) for hour in range(HOURS)])
        hours = np.flatnonzero((on_duty + duty).max(axis=1) <= self.vehicles + 1e-9)
        worth, hours = duty @ gains, hours[hours != crew.start]
        others = [at for at in stations if at != crew.station]
        best = np.argsort(-worth[np.ix_(hours, others)], axis=None, kind="stable")[:_BOTH_AT_ONCE]
        pairs = [(hour, crew.station) for hour in hours]
        pairs += [(hours[flat // len(others)], others[flat % len(others)]) for flat in best]
        for hour, station in pairs:
            yield worth[hour, station], (Crew(crew.kind, station, int(hour)),)

    def _exchanges(self, crews: Crews) -> Iterator[Move]:
        """Yield the swaps of unlike crews' stations, which full stations or skills can call for."""
        for one, other in combinations(dict.fromkeys(crews), 2):
            if one.station == other.station or (one.kind, one.start) == (other.kind, other.start):
                continue
            added = one._replace(station=other.station), other._replace(station=one.station)
            skills = {self.roster.kinds[crew.kind].advanced for crew in added}
            is_blocked = not any(self._has_room(crews, (crew,)) for crew in added)
            if len(skills) > 1 or is_blocked:
                rest = _without(crews, (one, other))
                if all(self._has_room(rest, (crew,)) for crew in added):
                    yield Move((one, other), added)

    def _has_room(self, others: list[Crew] | Crews, added: Crews) -> bool:
        """Return whether some crews fit into their one station, beside the others there."""
        station = added[0].station
        if not len(self._capacities) or np.isinf(capacity := self._capacities[station]):
            return True
        housed = (*(crew for crew in others if crew.station == station), *added)
        if housed not in self._fitting:
            self._fitting[housed] = fits(list(map(self.roster.unit, housed)), capacity)
        return self._fitting[housed]

    def _duty_of(self, crew: Crew) -> Array:
        """Return the share of each of the model's periods for which a crew is on duty."""
        duty = self._duty[crew.kind]
        return duty[np.arange(len(duty)) - crew.start] if crew.start > 0 else duty

    def _units(self, crews: list[Crew] | Crews) -> Array:
        """Return how many of some crews are on duty, [periods, stations]."""
        units = np.zeros((len(self.model.work), self._stations))
        for crew, count in Counter(crews).items():
            units[:, crew.station] += count * self._duty_of(crew)
        return units


def _without(crews: Crews, removed: Crews) -> list[Crew]:
    rest = list(crews)
    for crew in removed:
        rest.remove(crew)
    return rest
