"""What the training loop needs of a learner."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

from ambulance_env.errors import InputError
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array

from .network import Weights
from .settings import Settings


class Learner(ABC):
    """A learning algorithm, which the training loop advances one `update` at a time.

    Args:
        scenario: The scenario to learn on.
        settings: The run's settings.
        steps: How many steps the run has already taken. Unless it is 0, `restore` is called next.
    """

    keep_last: bool = False
    """Whether the run keeps the last weights, and not those with the lowest validation cost."""

    def __init__(self, scenario: Scenario, settings: Settings, steps: int) -> None:
        self.scenario, self.settings, self.steps = scenario, settings, steps

    @abstractmethod
    def update(self) -> dict[str, float]:
        """Learn from one batch of experience, add to `steps`, and return figures to plot."""

    @abstractmethod
    def weights(self) -> dict[str, Array]:
        """Return copies of the arrays that the learner's policy is made from."""

    def state(self) -> dict[str, Array]:
        """Return the arrays that a checkpoint must hold for learning to carry on."""
        return self.weights()

    @abstractmethod
    def restore(self, state: Weights) -> None:
        """Carry on from the arrays that `state` returned."""

    def export_sb3(self, path: Path, env_id: str, env_kwargs: dict[str, Any]) -> None:
        """Write a Stable-Baselines3 file that names its environment, if the learner has a model."""
        raise InputError("Only a PPO run can be exported for Stable-Baselines3.")

    @property
    def remaining(self) -> float:
        """The share of the run that is still to come, by which rates are annealed."""
        return max(0.0, 1 - self.steps / self.settings.steps)
