"""Ambulance dispatch and relocation as Gymnasium environments."""

from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

from gymnasium import register

from ambulance_env.errors import InputError, OverloadWarning
from ambulance_env.evaluation.benchmark.tasks import TASKS

if TYPE_CHECKING:
    from ambulance_env.engine.batch import Engine
    from ambulance_env.engine.state import HOLD, NOTHING, REJECT, Kind, Purpose, Status
    from ambulance_env.envs.experts import expert
    from ambulance_env.evaluation.agent import Agent
    from ambulance_env.evaluation.benchmark.scoring import Scorecard, score
    from ambulance_env.evaluation.catalogue import load_policy
    from ambulance_env.evaluation.comparison import Comparison, evaluate
    from ambulance_env.evaluation.generalisation import Generalisation, evaluate_on_cities
    from ambulance_env.evaluation.measures import Records
    from ambulance_env.evaluation.policy import Decision, Policy
    from ambulance_env.evaluation.simulation import simulate
    from ambulance_env.scenario import Scenario, load_scenario
    from ambulance_env.spatial.preparedness import Preparedness

__all__ = [
    "HOLD",
    "NOTHING",
    "REJECT",
    "TASKS",
    "Agent",
    "Comparison",
    "Decision",
    "Engine",
    "Generalisation",
    "InputError",
    "Kind",
    "OverloadWarning",
    "Policy",
    "Preparedness",
    "Purpose",
    "Records",
    "Scenario",
    "Scorecard",
    "Status",
    "evaluate",
    "evaluate_on_cities",
    "expert",
    "load_policy",
    "load_scenario",
    "score",
    "simulate",
]


_MODULES = {
    "engine.batch": ("Engine",),
    "engine.state": ("HOLD", "NOTHING", "REJECT", "Kind", "Purpose", "Status"),
    "envs.experts": ("expert",),
    "evaluation.agent": ("Agent",),
    "evaluation.benchmark.scoring": ("Scorecard", "score"),
    "evaluation.catalogue": ("load_policy",),
    "evaluation.comparison": ("Comparison", "evaluate"),
    "evaluation.generalisation": ("Generalisation", "evaluate_on_cities"),
    "evaluation.measures": ("Records",),
    "evaluation.policy": ("Decision", "Policy"),
    "evaluation.simulation": ("simulate",),
    "scenario": ("Scenario", "load_scenario"),
    "spatial.preparedness": ("Preparedness",),
}


def __getattr__(name: str) -> Any:
    """Import a public name on first use, so that registering the ids does not wait for numba."""
    if name == "sb3":
        return import_module(f"{__name__}.sb3")
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


# The envs check their own actions, and tests run Gymnasium's checker, which would slow every step.
_register = partial(register, disable_env_checker=True)
_register(
    "Ambulance/Dispatch-v0",
    entry_point="ambulance_env.envs.single:DispatchEnv",
    vector_entry_point="ambulance_env.envs.vector:DispatchVectorEnv",
)
_register(
    "Ambulance/Dispatch-v1",
    entry_point="ambulance_env.envs.single:DispatchEnvV1",
    vector_entry_point="ambulance_env.envs.vector:DispatchVectorEnvV1",
)
_register(
    "Ambulance/Aggregate-v0",
    entry_point="ambulance_env.envs.single:AggregateEnv",
    vector_entry_point="ambulance_env.envs.vector:AggregateVectorEnv",
)
_register(
    "Ambulance/MoveUp-v0",
    entry_point="ambulance_env.single_vehicle.env:MoveUpEnv",
    vector_entry_point="ambulance_env.single_vehicle.vector:MoveUpVectorEnv",
)
_register("Ambulance/Cities-v0", entry_point="ambulance_env.envs.cities:CitiesEnv")
for _id in TASKS:
    _register(
        _id,
        entry_point="ambulance_env.evaluation.benchmark.environments:BenchmarkEnv",
        vector_entry_point="ambulance_env.evaluation.benchmark.environments:BenchmarkVectorEnv",
        kwargs={"task": _id},
    )
