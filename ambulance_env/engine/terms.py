"""The terms of the reward, as a user gives them."""

import math
from typing import NamedTuple

import numpy as np

from ambulance_env.checks import member
from ambulance_env.engine.state import Objective
from ambulance_env.errors import InputError
from ambulance_env.scenario.model import Scenario


class Terms(NamedTuple):
    """What the reward counts.

    Attributes:
        objective: `response_time`, `on_time` or `survival`.
        relocation_cost: The price of one move-up.
        delay_cost: The price of a minute of response, on top of the objective.
        urgent_weight: A factor on the most urgent priority's weight.
    """

    objective: str
    relocation_cost: float
    delay_cost: float
    urgent_weight: float = 1.0

    def numbers(self) -> dict[str, float]:
        """Return every term but the objective, by name."""
        return dict(zip(self._fields[1:], self[1:], strict=True))

    def weights(self, scenario: Scenario) -> list[float]:
        """Return the weight that each priority has in the reward."""
        first, *others = (priority.weight for priority in scenario.priorities)
        return [first * self.urgent_weight, *others]

    def fields(self) -> dict[str, float]:
        """Return the terms as the fields of a `Pricing`, or raise InputError if one is wrong."""
        for name, value in self.numbers().items():
            if not isinstance(value, int | float | np.number) or not 0 <= value < math.inf:
                raise InputError(f"{name} must be 0 or more, not {value!r}.")
        return {"objective": member(Objective, self.objective), **self.numbers()}
