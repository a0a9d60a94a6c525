"""The policies that act on the generalist's values: the one that ships, and those of runs."""

import math
from functools import cache
from pathlib import Path
from typing import Any, Literal

from ambulance_env.engine.batch import Engine
from ambulance_env.engine.terms import Terms
from ambulance_env.errors import InputError
from ambulance_env.observations.districts import district_of
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array

from ..network import Weights
from ..policies import TrainedPolicy
from ..runs import MODEL, read_arrays, read_settings
from ..settings import Settings
from ..tuned import tuned_settings
from .scoring import NEAREST
from .values import CityValues

SHIPPED = Path(__file__).with_name("shipped")
"""The run that `generalist` acts on."""


class CoveragePolicy(TrainedPolicy):
    """Takes the action with the highest Q: its afterstate's value, less its known cost.

    It runs with any fleet, in any scenario that has stations.
    """

    worst_served_weight = 0.0

    def __init__(self, settings: Settings, weights: Weights) -> None:
        super().__init__(settings, weights)
        self.nearest = min(settings.nearest, NEAREST)

    def terms(self, scenario: Scenario) -> Terms:
        """Return the objective and the costs to act for."""
        return self.settings.terms

    def bind(self, engine: Engine) -> None:
        """Load the network, or raise InputError if it cannot run on the engine's scenario."""
        scenario, settings = engine.scenario, self.settings
        terms, districts = self.terms(scenario), district_of(scenario, settings.districts)
        weight = self.worst_served_weight
        self._values = CityValues(engine, terms, districts, settings.shortlist, weight)
        self._values.load(self.weights)

    def act(self, engine: Engine) -> Array:
        """Return the action with the highest Q in each replication."""
        return self._values.scores().argmax(axis=1)

    def scores(self, engine: Engine) -> Array:
        """Return each action's Q, or -inf if it is not considered: [replications, actions]."""
        return self._values.scores()[:, : engine.width]


class AnyCityPolicy(CoveragePolicy):
    """The policy of a run of the generalist, which acts for the costs that suit each scenario.

    Args:
        settings: The run's settings.
        weights: Its network.
        **given: Settings to use in place of the run's, and of those that suit the scenario.
    """

    def __init__(self, settings: Settings, weights: Weights, **given: Any) -> None:
        self._given = {name: value for name, value in given.items() if value is not None}
        super().__init__(settings.replace(**self._given), weights)

    def terms(self, scenario: Scenario) -> Terms:
        """Return the given costs, and for the rest those that training on the scenario has."""
        return tuned_settings("generalist", scenario, **self._given).terms


class Generalist(AnyCityPolicy):
    """`generalist`: one learned policy for any city that has stations, with no training.

    It chooses the unit for a call, the station for a unit that has finished a job, and move-ups.
    Its network was trained by Q-learning on generated cities alone. The costs that are left out
    are those that training on the scenario has by default.

    Args:
        relocation_cost: The price of a move-up, in the objective's unit, which for `on_time` is
            late calls. At `inf` it takes no move-ups.
        worst_served_weight: How much more a call counts in the area that the fleet's homes serve
            worst. The extra weight falls to 0 over the worst-served fifth of the calls.
        delay_cost: The price of each minute of response, on top of the objective.
        urgent_weight: A factor on the most urgent priority's weight.
        objective: on_time, response_time or survival.
        shortlist: How many moves to value for each decision. More is slower, and a little better.
        districts: How many districts to group the zones into.

    Raises:
        InputError: If a parameter is out of range.
    """

    def __init__(
        self,
        relocation_cost: float | None = None,
        worst_served_weight: float = 0.0,
        delay_cost: float | None = None,
        urgent_weight: float | None = None,
        objective: Literal["on_time", "response_time", "survival"] = "on_time",
        shortlist: int = 16,
        districts: int = 128,
    ) -> None:
        if not 0 <= worst_served_weight < math.inf:
            raise InputError(f"worst_served_weight must be 0 or more, not {worst_served_weight!r}.")
        self.worst_served_weight, self.objective = worst_served_weight, objective
        self.shortlist, self.districts = shortlist, districts
        moves_up = relocation_cost != math.inf
        super().__init__(
            *shipped(),
            decisions=("dispatch", "post", "move_up") if moves_up else ("dispatch", "post"),
            relocation_cost=relocation_cost if moves_up else 0.0,
            delay_cost=delay_cost,
            urgent_weight=urgent_weight,
            objective=objective,
            shortlist=shortlist,
            districts=districts,
        )


@cache
def shipped() -> tuple[Settings, Weights]:
    """Return the settings and the weights of the generalist that ships."""
    return read_settings(SHIPPED), read_arrays(SHIPPED / MODEL)
