"""The settings that a run starts from: those of `tuned.toml`, fitted to the scenario."""

import tomllib
from importlib.resources import files
from typing import Any

from ambulance_env.errors import InputError, unknown
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.service import MINUTES_PER_DAY

from .settings import Settings

_ANY_RUN = "steps seed validations validation_calls"
_ANY_STEPS = "choose decisions objective delay_cost envs rollout learning_rate discount exploration"
_NETWORK = "hidden batch epochs trace"
_CANDIDATES = "relocation_cost urgent_weight features districts nearest imitate imitation_steps"
_TAKEN = {
    ("ppo", "ambulance"): f"{_ANY_STEPS} {_NETWORK} {_CANDIDATES} network",
    ("ppo", "aggregate"): f"{_ANY_STEPS} {_NETWORK} window memory",
    ("qlearning", "ambulance"): f"{_ANY_STEPS} {_NETWORK} {_CANDIDATES} value",
    ("qlearning", "aggregate"): f"{_ANY_STEPS} window memory",
    ("adaptive", "ambulance"): "reward moving_cost",
}


def tuned_settings(learner: str, scenario: Scenario, **given: Any) -> Settings:
    """The tuned settings for a scenario, but for those given and not None."""
    given = {name: value for name, value in given.items() if value is not None}
    choose = Settings(learner=learner, choose=given.get("choose", "ambulance")).choose  # type: ignore[arg-type]
    if (learner, choose) not in _TAKEN:
        raise InputError(f"{learner} has no choose: it always picks the ambulance.")
    taken = sorted(f"{_ANY_RUN} {_TAKEN[learner, choose]}".split())
    for name in given:
        if name not in Settings.model_fields or name == "learner":
            raise unknown("setting", name, taken)
    settings = _tuned(learner, choose, scenario, {n: given[n] for n in taken if n in given})
    # The others may be given as they are, so that a run's stored settings can be used again.
    for name, value in settings.replace(**given):
        if value != getattr(settings, name):
            who = learner if learner == "adaptive" else f"{learner} choosing the {choose}"
            raise InputError(f"{who} has no {name}. It takes: {', '.join(taken)}.")
    if settings.envs * settings.rollout > 2**22:
        raise InputError("envs x rollout must be at most 4,194,304, to fit in memory.")
    return settings


def _tuned(learner: str, choose: str, scenario: Scenario, given: dict[str, Any]) -> Settings:
    tuned = tomllib.loads(files(__package__).joinpath("tuned.toml").read_text("utf-8"))
    kind = "city" if scenario.stations else "grid"
    defaults = tuned[choose][kind] | tuned[learner][choose][kind]
    if kind == "grid" and scenario.demand.periods > 1:
        defaults |= tuned[learner][choose].get("shifting", {})
    fleet = defaults.pop("tuned_fleet", None)
    settings = Settings(learner=learner, **defaults | given)  # type: ignore[arg-type]
    fitted = _fitted(settings, scenario, fleet, tuned["relocation_cost"])
    return settings.replace(**{name: v for name, v in fitted.items() if name not in given})


def _fitted(
    settings: Settings, scenario: Scenario, fleet: int | None, relocation_costs: dict[str, float]
) -> dict[str, Any]:
    """The defaults that follow from the scenario, or from other settings."""
    fitted: dict[str, Any] = {}
    if settings.objective != "on_time":
        # The tuned costs are in late calls.
        cost = relocation_costs[settings.objective] * ("move_up" in settings.decisions)
        fitted |= {"delay_cost": 0.0, "relocation_cost": cost}
    weights = [priority.weight for priority in scenario.priorities]
    if len(weights) == 1 or len(set(weights)) > 1:
        fitted["urgent_weight"] = 1.0  # There is no other to outweigh, or the scenario has said.
    if settings.imitate:
        fitted["imitation_steps"] = min(settings.imitation_steps, settings.steps // 4)
    if not fleet:
        return fitted
    # A move tells until the unit is next sent, and in a larger fleet that is more calls away.
    discount = settings.discount ** min(1, fleet / len(scenario.fleet))
    if scenario.stations and any(priority.hold for priority in scenario.priorities):
        # A learner that cannot see to the end of a hold puts calls off until they are rejected.
        calls = scenario.operations.max_hold * scenario.demand.calls_per_day / MINUTES_PER_DAY
        discount = max(discount, calls / (calls + 1))
        fitted["decisions"] = (*settings.decisions, "next_call")
    return fitted | {"discount": min(round(discount, 4), 0.9999)}
