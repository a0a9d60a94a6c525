"""The benchmark's tasks. A task never changes: any change makes a new one, with a new version.

This module is imported to register the ids, so it must not import the engine.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

from ambulance_env.errors import ArgumentError, unknown

NAMESPACE = "Ambulance/"


@dataclass(frozen=True)
class BenchmarkTask:
    """`Dispatch-v1` on one scenario with fixed arguments, and the calls that it is scored on.

    Attributes:
        name: The Gymnasium id without its namespace, such as "Edmonton-v0".
        scenario: The name of the built-in scenario or the fetched city.
        fingerprint: The `Scenario.fingerprint` that the references were measured on.
        arguments: The other arguments of `Ambulance/Dispatch-v1`.
        replications: How many episodes of the evaluation stream a policy is scored on.
        seed: The seed of those episodes.
    """

    name: str
    scenario: str
    fingerprint: str
    arguments: Mapping[str, Any]
    replications: int
    seed: int = 1000

    @property
    def id(self) -> str:
        """The id to give `gymnasium.make`, such as "Ambulance/Edmonton-v0"."""
        return NAMESPACE + self.name

    def frozen(self, argument: str) -> ArgumentError:
        """Return the error for an argument that would change the task."""
        return ArgumentError(
            f"{self.id} is frozen, and got an unexpected keyword argument {argument!r}. To vary "
            f"it, use Ambulance/Dispatch-v1 with scenario={self.scenario!r} and "
            f"ambulance_env.TASKS[{self.id!r}].arguments."
        )


_GRID = MappingProxyType({"decisions": ("dispatch",), "objective": "response_time"})
# In units of one late call: a minute of response costs 0.07, so that a call that will be late is
# still hurried to, and a relocation 0.007, so that crews are not moved for nothing.
_CITY = MappingProxyType(
    {
        "decisions": ("dispatch", "post", "move_up"),
        "objective": "on_time",
        "delay_cost": 0.07,
        "relocation_cost": 0.007,
        "urgent_weight": 2.0,
    }
)
# Wong's city lets calls be held, and gives its priorities weights of their own.
_CITY_WITH_HOLDS = MappingProxyType(
    _CITY | {"decisions": ("dispatch", "next_call", "post", "move_up"), "urgent_weight": 1.0}
)

TASKS: Mapping[str, BenchmarkTask] = MappingProxyType(
    {
        task.id: task
        for task in (
            BenchmarkTask("GridCentred-v0", "grid-centred", "b27c4c186b66413c", _GRID, 200),
            BenchmarkTask("GridCornered-v0", "grid-cornered", "7ba3b51597c49c80", _GRID, 200),
            BenchmarkTask("GridShifting-v0", "grid-shifting", "f9119b06e1898473", _GRID, 20),
            BenchmarkTask("NineZones-v0", "nine-zones", "9b573b70185b38cc", _CITY_WITH_HOLDS, 200),
            BenchmarkTask("Auckland-v0", "auckland", "b3aaa7f38b460dd8", _CITY, 24),
            BenchmarkTask("Edmonton-v0", "edmonton", "4ecc4c54df4ab44d", _CITY, 32),
            BenchmarkTask("County-v0", "county", "7eaa97dfb319be1f", _CITY, 16),
            BenchmarkTask("Metropolis-v0", "metropolis", "829e7d39ea72de00", _CITY, 10),
        )
    }
)
"""The benchmark's tasks, by Gymnasium id."""


def find_task(name: str) -> BenchmarkTask:
    """Return the task with this id, with or without its namespace, or raise InputError."""
    if task := TASKS.get(NAMESPACE + str(name).removeprefix(NAMESPACE)):
        return task
    raise unknown("task", name, TASKS)
