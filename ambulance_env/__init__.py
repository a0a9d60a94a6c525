"""Ambulance dispatch and relocation as Gymnasium environments."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gymnasium import register

from ambulance_env.errors import InputError, OverloadWarning

if TYPE_CHECKING:
    from ambulance_env.engine.batch import Engine
    from ambulance_env.engine.state import HOLD, NOTHING, REJECT, Kind, Purpose, Status
    from ambulance_env.evaluation.measures import Records
    from ambulance_env.scenario import Scenario, load_scenario
    from ambulance_env.spatial.preparedness import Preparedness

__all__ = [
    "HOLD",
    "NOTHING",
    "REJECT",
    "Engine",
    "InputError",
    "Kind",
    "OverloadWarning",
    "Preparedness",
    "Purpose",
    "Records",
    "Scenario",
    "Status",
    "load_scenario",
]


def __getattr__(name: str) -> Any:
    """The rest load on first use, so that registering the ids does not wait for numba."""
    if name in __all__:
        for module in (
            "scenario",
            "engine.state",
            "engine.batch",
            "evaluation.measures",
            "spatial.preparedness",
        ):
            if name in (found := vars(import_module(f"{__name__}.{module}"))):
                return found[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


register(
    "Ambulance/Dispatch-v0",
    entry_point="ambulance_env.envs.single:DispatchEnv",
    vector_entry_point="ambulance_env.envs.vector:DispatchVectorEnv",
)
register(
    "Ambulance/Aggregate-v0",
    entry_point="ambulance_env.envs.single:AggregateEnv",
    vector_entry_point="ambulance_env.envs.vector:AggregateVectorEnv",
)
register(
    "Ambulance/MoveUp-v0",
    entry_point="ambulance_env.single_vehicle.env:MoveUpEnv",
    vector_entry_point="ambulance_env.single_vehicle.vector:MoveUpVectorEnv",
)
