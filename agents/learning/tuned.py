"""The settings that a new run starts from: those of `tuned.toml`, fitted to the scenario."""

import math
import tomllib
from pathlib import Path
from typing import Any

from ambulance_env.errors import InputError, unknown
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.service import MINUTES_PER_DAY

from .registry import EVERY_RUN, entry_of
from .settings import Settings, make_settings, settings_class

_LARGEST_ROLLOUT = 2**22  # steps of all the envs together


def tuned_settings(learner: str, scenario: Scenario, **given: Any) -> Settings:
    """Choose the settings of a new run.

    Args:
        learner: A name in `registry.LEARNERS`.
        scenario: The scenario that it will train on.
        **given: The user's settings. Those that are None count as not given.

    Returns:
        The given settings, with tuned values for the rest.

    Raises:
        InputError: If a setting is unknown, out of range, or not one that the learner reads.
    """  # noqa: DOC501
    given = {name: value for name, value in given.items() if value is not None}
    choose = given.get("choose", "ambulance")
    fields = settings_class(learner, choose).model_fields
    own = fields.keys() - Settings.model_fields.keys()
    taken = sorted({*EVERY_RUN, *entry_of(learner, choose).takes, *own})
    for name in given:
        if name not in fields or name == "learner":
            raise unknown("setting", name, taken)
    settings = _tuned(learner, choose, scenario, {n: given[n] for n in taken if n in given})
    # The others may be given at their defaults, so that a run's stored settings can be used again.
    for name, value in settings.replace(**given):
        if value != getattr(settings, name):
            who = f"{learner} choosing the {choose}" if "choose" in taken else learner
            raise InputError(f"{who} has no {name}. It takes: {', '.join(taken)}.")
    if settings.envs * settings.rollout > _LARGEST_ROLLOUT:
        raise InputError(f"envs x rollout must be at most {_LARGEST_ROLLOUT:,}, to fit in memory.")
    return settings


def _tuned(learner: str, choose: str, scenario: Scenario, given: dict[str, Any]) -> Settings:
    """Layer the tables that suit the scenario, what follows from them, and the given settings."""
    tables = tomllib.loads(Path(__file__).with_name("tuned.toml").read_text("utf-8"))
    defaults: dict[str, Any] = {"learner": learner, "choose": choose}
    for trait in _traits(learner, choose, scenario, given):
        for group in (tables[choose], tables.get(learner, {}).get(choose, {})):
            defaults |= group.get(trait, {})
    tuned_fleet = defaults.pop("tuned_fleet", math.inf)
    outlast_holds = defaults.pop("outlast_holds", False)
    settings = make_settings(**defaults | given)

    fitted = _fitted_costs(settings, scenario, tables["relocation_cost"])
    fitted["discount"] = _fitted_discount(settings.discount, scenario, tuned_fleet, outlast_holds)
    if settings.imitate:
        fitted["imitation_steps"] = min(settings.imitation_steps, settings.steps // 4)
    return settings.replace(**{name: v for name, v in fitted.items() if name not in given})


def _traits(learner: str, choose: str, scenario: Scenario, given: dict[str, Any]) -> list[str]:
    """Return the names of the tables in `tuned.toml` that apply, the most general first."""
    if "start" in entry_of(learner, choose).takes and _starts_from_generalist(
        learner, scenario, given
    ):
        return ["city", "coverage", "generalist"]
    if learner == "generalist" or given.get("value") == "coverage":
        return ["city", "coverage"]
    if scenario.stations:
        holds = any(priority.hold for priority in scenario.priorities)
        return ["city", "scratch", "holds"] if holds else ["city", "scratch"]
    return ["grid", "shifting"] if scenario.demand.periods > 1 else ["grid"]


def _starts_from_generalist(learner: str, scenario: Scenario, given: dict[str, Any]) -> bool:
    """Return whether a run is asked to, or else whether it suits the scenario and the settings."""
    if "start" in given:
        return bool(given["start"] == "generalist")
    own_network = ("value", "hidden", "features") if learner == "qlearning" else ()
    return bool(scenario.stations) and not (
        any(priority.hold for priority in scenario.priorities)
        or any(name in given for name in ("imitate", "imitation_steps", *own_network))
        or given.get("network") == "mlp"
        or "next_call" in str(given.get("decisions"))
    )


def _fitted_costs(
    settings: Settings, scenario: Scenario, relocation_costs: dict[str, float]
) -> dict[str, Any]:
    """Return the terms of the reward that the objective or the scenario's priorities change."""
    fitted: dict[str, Any] = {}
    if settings.objective != "on_time":
        # The tuned costs are in late calls, so they mean nothing under another objective.
        cost = relocation_costs[settings.objective] * ("move_up" in settings.decisions)
        fitted |= {"delay_cost": 0.0, "relocation_cost": cost}
    weights = [priority.weight for priority in scenario.priorities]
    if len(weights) == 1 or len(set(weights)) > 1:
        fitted["urgent_weight"] = 1.0  # There is one priority, or the scenario weighs them itself.
    return fitted


def _fitted_discount(
    discount: float, scenario: Scenario, tuned_fleet: float, outlast_holds: bool
) -> float:
    """Raise a discount until its horizon covers the consequences of one action."""
    # A move matters until the unit is next sent, and in a larger fleet that is more calls away.
    discount **= min(1, tuned_fleet / len(scenario.fleet))
    if outlast_holds:
        # A learner that cannot see to the end of a hold puts calls off until they are rejected.
        calls = scenario.operations.max_hold * scenario.demand.calls_per_day / MINUTES_PER_DAY
        discount = max(discount, calls / (calls + 1))
    return min(round(discount, 4), 0.9999)
