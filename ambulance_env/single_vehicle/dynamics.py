"""What the environment and its batch share: starts, jobs and observations."""

from typing import Any, NamedTuple

import numpy as np

from ambulance_env.errors import InputError, unknown
from ambulance_env.scenario.values import Array
from ambulance_env.single_vehicle.graph import steps_between
from ambulance_env.single_vehicle.network import Network


class Jobs(NamedTuple):
    scene: Array  # The node of each call.
    end: Array  # The node at which the ambulance is free again.
    steps: Array  # From dispatch until then.
    on_time: Array


def episode_steps(network: Network, days: float) -> float:
    if not isinstance(days, int | float | np.number) or not days > 0:
        raise InputError(f"days must be a number above 0, not {days!r}.")
    return days * 1440 / network.step_minutes


def draw_starts(network: Network, random: np.random.Generator, count: int) -> Array:
    return random.choice(network.size, count, p=network.free_probability)


def chosen_start(network: Network, options: dict[str, Any] | None) -> int | None:
    """The node that the options of `reset` name, if any."""
    for name in options or ():
        if name != "node":
            raise unknown("reset option", name, ["node"])
    return network.index(options["node"]) if options else None


def serve_calls(network: Network, random: np.random.Generator, nodes: Array) -> Jobs:
    """Draw a job for an ambulance at each of `nodes`. What is drawn does not depend on them."""
    count = len(nodes)
    scene = random.choice(network.size, count, p=network.call_probability)
    at_scene = random.geometric(network.chance_per_step(network.scene_minutes), count)
    handover = random.geometric(network.chance_per_step(network.handover_minutes), count)
    transported = random.random(count) < network.transport_chance
    drive = steps_between(network.graph, nodes, scene)
    return Jobs(
        scene=scene,
        end=np.where(transported, network.to_hospital.source[scene], scene),
        steps=drive + at_scene + transported * (network.to_hospital.steps[scene] + handover),
        on_time=drive <= network.target_steps,
    )


def observe(network: Network, node: int) -> Array:
    observation = np.zeros(network.size, np.float32)
    observation[node] = 1
    return observation
