"""What the training loop needs of a learner."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch

from ambulance_env.errors import InputError
from ambulance_env.evaluation.catalogue import load_policy
from ambulance_env.evaluation.policy import Policy
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array

from .experience import Experience
from .network import Weights
from .settings import Settings


class Learner:
    """Starts afresh, or from the `state` of one that had taken `steps`."""

    def __init__(self, scenario: Scenario, settings: Settings, steps: int) -> None:
        self.settings, self.steps = settings, steps
        self.experience = Experience(scenario, settings, steps)
        self.random = np.random.default_rng(self.experience.seed)

    def update(self) -> dict[str, float]:
        """Gather one rollout and learn from it. Returns figures for TensorBoard."""
        raise NotImplementedError

    def weights(self) -> dict[str, Array]:
        """What `trained_policy` needs."""
        raise NotImplementedError

    def state(self) -> dict[str, Array]:
        raise NotImplementedError

    def restore(self, state: Weights) -> None:
        raise NotImplementedError

    @property
    def remaining(self) -> float:
        return max(0.0, 1 - self.steps / self.settings.steps)

    def teacher(self) -> Policy | None:
        """The policy to imitate, while that lasts. Call it after the envs are reset."""
        if not self.settings.imitate or self.steps >= self.settings.imitation_steps:
            return None
        teacher, engine = load_policy(self.settings.imitate), self.experience.engine
        if untaken := set(teacher.decisions) - set(self.settings.decisions):
            raise InputError(
                f"{self.settings.imitate} takes {', '.join(sorted(untaken))} decisions. "
                "Add them to --decisions to imitate it."
            )
        if teacher.prepare(engine.scenario) != engine.scenario:
            raise InputError(
                f"{self.settings.imitate} moves the fleet's homes, which a learner cannot imitate. "
                "Leave that part out; learned posts take its place."
            )
        teacher.reset(engine)
        return teacher

    def taught_actions(self, teacher: Policy) -> Array:
        engine = self.experience.engine
        actions = np.where(teacher.turns(engine), teacher.act(engine), 0)
        return np.where(actions < engine.count, actions, 0)


def torch_state(network: torch.nn.Module, optimiser: torch.optim.Optimizer) -> dict[str, Array]:
    state = {f"network.{name}": value for name, value in network.state_dict().items()}
    for index, moments in optimiser.state_dict()["state"].items():
        state |= {f"optimiser.{index}.{name}": value for name, value in moments.items()}
    return {name: value.numpy().copy() for name, value in state.items()}


def restore_torch(
    network: torch.nn.Module, optimiser: torch.optim.Optimizer, state: Weights
) -> None:
    network.load_state_dict({n: torch.tensor(state[f"network.{n}"]) for n in network.state_dict()})
    moments: dict[int, Any] = {}
    for key, value in state.items():
        if key.startswith("optimiser."):
            _, index, name = key.split(".")
            moments.setdefault(int(index), {})[name] = torch.tensor(value)
    optimiser.load_state_dict(optimiser.state_dict() | {"state": moments})


@contextmanager
def one_thread() -> Iterator[None]:
    """The networks are too small to gain from more, and one thread makes a run repeatable."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def layers(inputs: int, hidden: tuple[int, ...]) -> torch.nn.Sequential:
    """A ReLU network with one output, which starts near 0."""
    sizes = (inputs, *hidden)
    stack: list[Any] = []
    for before, after in zip(sizes, hidden, strict=False):
        stack += [torch.nn.Linear(before, after), torch.nn.ReLU(inplace=True)]
    last = torch.nn.Linear(hidden[-1], 1)
    last.weight.data *= 0.1
    last.bias.data *= 0
    return torch.nn.Sequential(*stack, last)
