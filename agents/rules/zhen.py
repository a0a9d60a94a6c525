"""Zhen, Sheng, Xie and Wang's (2015) rule and their Strategy 2. Strategy 1 is `closest`."""

import math
from dataclasses import dataclass

import numpy as np

from ambulance_env.engine.batch import Engine
from ambulance_env.engine.draws import recorded
from ambulance_env.engine.driving import travel_minutes
from ambulance_env.engine.state import ROUNDING, Draw, Kind, Sim, Sims, Status, sim_at
from ambulance_env.errors import InputError
from ambulance_env.evaluation.policy import CompiledPolicy
from ambulance_env.native.arrays import Floats, Ints
from ambulance_env.native.kernel import kernel
from ambulance_env.scenario.values import Array


class _Rated(CompiledPolicy):
    """A rule that scores units by their whole job. Where it scores none, the closest goes.

    It scores none for the paper's highest priority, which is a call whose deadline is 0. The most
    urgent of several priorities is such a call too, unless it has been given a deadline.
    """

    def reset(self, engine: Engine) -> None:
        super().reset(engine)
        if not engine.scenario.hospitals:
            raise InputError(
                f"Zhen's rules time the trip to hospital, but {engine.scenario.name} has no "
                "hospitals. Add some, or use a scenario such as metropolis."
            )
        first, *others = engine.scenario.priorities
        self._first_is_urgent = bool(others) and first.deadline is None

    def act(self, engine: Engine) -> Array:
        return self._rated(engine)[0]

    def scores(self, engine: Engine) -> Array:
        return self._rated(engine)[1]

    def _rated(self, engine: Engine) -> tuple[Array, Array]:
        rated = np.zeros(engine.size, np.int64), np.full((engine.size, engine.width), np.nan)
        self._rate(self.sims_of(engine), *rated)
        return rated

    def _rate(self, sims: Sims, actions: Array, scores: Array) -> None:
        raise NotImplementedError


@dataclass
class Zhen(_Rated):
    """Of the units that can meet the deadline, send the one that its base will miss least.

    That is the least of: minutes until it is back at base, less `alpha` x the units idle there,
    plus `beta` x the calls an hour within `radius` minutes of the base. The closest unit goes to
    the highest priority, and to a call whose deadline no unit can meet.

    Args:
        alpha: The minutes that each idle unit at the base is worth.
        beta: The minutes that each call an hour near the base costs.
        radius: The minutes of driving from the base that count as near.
        margin: The minutes by which a unit's expected arrival must beat the deadline, as a guard
            against slow turn-outs and drives. The paper's rule has none.

    Raises:
        InputError: If an argument is negative or infinite.
    """

    alpha: float = 3.0
    beta: float = 1.0
    radius: float = 8.0
    margin: float = 0.0

    def __post_init__(self) -> None:
        for name in ("alpha", "beta", "radius", "margin"):
            if not 0 <= getattr(self, name) < math.inf:
                raise InputError(f"zhen's {name} must be 0 or more, not {getattr(self, name)!r}.")

    def reset(self, engine: Engine) -> None:
        """Work out the calls an hour near each unit's base, in each period."""
        super().reset(engine)
        scenario = engine.scenario
        near = scenario.travel.typical()[scenario.home_zones] <= self.radius + ROUNDING
        patterns, profile = scenario.demand.schedule()
        rates = (scenario.demand.rates @ near.T)[patterns]
        self._calls_near = (rates * profile[:, :, None]).sum(axis=1)  # [periods, units]

    def _rate(self, sims: Sims, actions: Array, scores: Array) -> None:
        settings = float(self.alpha), float(self.beta), float(self.margin)
        _least_missed(sims, self._first_is_urgent, settings, self._calls_near, actions, scores)


@dataclass
class SoonestToHospital(_Rated):
    """Send the closest unit to the highest priority, and to others the soonest to hospital."""

    def _rate(self, sims: Sims, actions: Array, scores: Array) -> None:
        _soonest_to_hospital(sims, self._first_is_urgent, actions, scores)


@kernel(inline=True)
def _has_own_deadline(sim: Sim, index: int) -> bool:
    """Return whether a call came with a deadline, and did not just take its priority's."""
    call = sim.calls[index]
    usual = np.float32(sim.priorities[call.priority].deadline)
    return call.deadline != usual or not math.isnan(recorded(sim, index, Draw.DEADLINE))


@kernel(inline=True)
def _has_time(sim: Sim, first_is_urgent: bool) -> bool:
    """Return whether the decision is a dispatch whose call is not of the highest priority."""
    if sim.kind != Kind.DISPATCH:
        return False
    call = sim.calls[sim.call]
    if first_is_urgent and call.priority == 0 and not _has_own_deadline(sim, sim.call):
        return False
    return call.deadline > 0


@kernel(inline=True)
def _minutes_to_hospital(sim: Sim, action: int) -> float:
    """Return a unit's minutes to hospital by way of the scene, leaving out the time there."""
    call, unit = sim.calls[sim.call], sim.units[sim.candidates[action]]
    onward = travel_minutes(sim, call.zone, sim.hospital_zones[call.hospital], False)
    return sim.minutes[action] + onward * unit.pace


@kernel(inline=True)
def _idle_in(sim: Sim, zone: int) -> int:
    """Return how many units are idle in a zone."""
    count = 0
    for index in range(len(sim.units)):
        count += sim.units[index].status == Status.IDLE and sim.units[index].zone == zone
    return count


@kernel
def _least_missed(
    sims: Sims,
    first_is_urgent: bool,
    settings: tuple[float, float, float],
    calls_near: Floats,
    out: Ints,
    scores: Floats,
) -> None:
    """Of the units that meet the deadline, choose the one whose base will miss it least."""
    alpha, beta, margin = settings
    for index in range(len(sims)):
        sim = sim_at(sims, index)
        if not _has_time(sim, first_is_urgent):
            continue
        call, best = sim.calls[sim.call], math.inf
        latest = call.time + call.deadline - margin
        for action in range(sim.count):
            unit = sim.candidates[action]
            if unit < 0 or sim.now + sim.minutes[action] > latest + ROUNDING:
                break
            if not sim.legal[action]:
                continue
            base = sim.site_zones[sim.units[unit].home]
            back = travel_minutes(sim, sim.hospital_zones[call.hospital], base, False)
            away = _minutes_to_hospital(sim, action) + back * sim.units[unit].pace
            score = away - alpha * _idle_in(sim, base) + beta * calls_near[sim.demand_period, unit]
            scores[index, action] = -score
            if score < best - ROUNDING:
                out[index], best = action, score


@kernel
def _soonest_to_hospital(sims: Sims, first_is_urgent: bool, out: Ints, scores: Floats) -> None:
    """Choose the unit with the fewest minutes to the scene and on to the hospital."""
    for index in range(len(sims)):
        sim = sim_at(sims, index)
        best = math.inf
        for action in range(sim.count if _has_time(sim, first_is_urgent) else 0):
            if sim.legal[action] and sim.candidates[action] >= 0:
                minutes = _minutes_to_hospital(sim, action)
                scores[index, action] = -minutes
                if minutes < best - ROUNDING:
                    out[index], best = action, minutes
