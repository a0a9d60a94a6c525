"""What the environment and its batch share: starts, jobs and observations."""

from typing import Any, NamedTuple

import numpy as np

from ambulance_env.errors import InputError, unknown
from ambulance_env.native.arrays import Bools, Float32s, Ints
from ambulance_env.single_vehicle.graph import steps_between
from ambulance_env.single_vehicle.network import Network


class Jobs(NamedTuple):
    """The outcomes of some calls, each field being [calls].

    Attributes:
        scene: The node of each call.
        end: The node at which the ambulance is free again.
        steps: The time steps from its dispatch until then.
        on_time: Whether it reached the scene within the target.
    """

    scene: Ints
    end: Ints
    steps: Ints
    on_time: Bools


def episode_steps(network: Network, days: float) -> float:
    """Return the number of time steps in `days`, or raise an InputError unless that is above 0."""
    if not isinstance(days, int | float | np.number) or not days > 0:
        raise InputError(f"days must be a number above 0, not {days!r}.")
    return days * 1440 / network.step_minutes


def draw_starts(network: Network, random: np.random.Generator, count: int) -> Ints:
    """Draw `count` starting nodes, distributed as the nodes at which jobs end."""
    return random.choice(network.size, count, p=network.free_probability)


def chosen_start(network: Network, options: dict[str, Any] | None) -> int | None:
    """Return the index of the node that the options of `reset` name, or None if they name none."""
    for name in options or ():
        if name != "node":
            raise unknown("reset option", name, ["node"])
    return network.index(options["node"]) if options else None


def serve_calls(network: Network, random: np.random.Generator, nodes: Ints) -> Jobs:
    """Draw a job for an ambulance at each of `nodes`. The draws do not depend on where it is."""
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


def observe(network: Network, node: int) -> Float32s:
    """Return the observation of an ambulance at a node: one-hot, [nodes]."""
    observation = np.zeros(network.size, np.float32)
    observation[node] = 1
    return observation
