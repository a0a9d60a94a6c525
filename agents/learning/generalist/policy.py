"""The policies that act on the generalist's values: the one that ships, and those of runs."""

import math
from functools import cache, partial
from pathlib import Path
from typing import Any, Literal, Self

from ambulance_env.engine.batch import Engine
from ambulance_env.engine.terms import Terms
from ambulance_env.errors import InputError
from ambulance_env.observations.districts import district_of
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array

from ..network import Weights
from ..policies import TrainedPolicy
from ..runs import MODEL, load_run, read_arrays, read_settings
from ..settings import Settings
from ..tuned import tuned_settings
from .pricing import price_within, relocations_in_pilot
from .scoring import NEAREST
from .values import CityValues

SHIPPED = Path(__file__).with_name("shipped")
"""The run that `generalist` acts on."""

_PRICE_STEP = 3  # times the generalist's usual price, which divides its relocations by about e


class CoveragePolicy(TrainedPolicy):
    """Takes the action with the highest Q: its afterstate's value, less its known cost.

    It runs with any fleet, in any scenario that has stations.
    """

    worst_served_weight = 0.0

    def __init__(self, settings: Settings, weights: Weights) -> None:
        super().__init__(settings, weights)
        self.nearest = min(settings.nearest, NEAREST)
        self.relocations_per_day = math.inf
        self._prices: dict[str, float] = {}  # that keep to the limit, by a scenario's fingerprint

    def keep_within(self, relocations_per_day: float) -> Self:
        """Have the policy raise its price of a move-up in each scenario, as far as a limit needs.

        Args:
            relocations_per_day: The most relocations a day, on average.

        Returns:
            This policy.

        Raises:
            InputError: If the limit is below 0.
        """
        if not relocations_per_day >= 0:
            raise InputError(f"relocations_per_day must be 0 or more, not {relocations_per_day!r}.")
        if relocations_per_day == 0:
            self.decisions = tuple(kind for kind in self.decisions if kind != "move_up")
        self.relocations_per_day, self._prices = relocations_per_day, {}
        return self

    def terms(self, scenario: Scenario) -> Terms:
        """Return the objective and the costs to act for, before any limit on relocations."""
        return self.settings.terms

    def relocation_price(self, scenario: Scenario) -> float:
        """Return the price of a move-up in a scenario. Under a limit, pilot runs find it once."""
        terms = self.terms(scenario)
        if self.relocations_per_day == math.inf or "move_up" not in self.decisions:
            return terms.relocation_cost
        if scenario.fingerprint not in self._prices:
            usual = tuned_settings("generalist", scenario, objective=terms.objective)
            self._prices[scenario.fingerprint] = price_within(
                self.relocations_per_day,
                partial(self._relocations_at, scenario),
                terms.relocation_cost,
                _PRICE_STEP * usual.relocation_cost,
            )
        return self._prices[scenario.fingerprint]

    def _relocations_at(self, scenario: Scenario, price: float) -> float:
        """Return the relocations a day that this policy would make at a price, with no limit."""
        terms = self.terms(scenario)._replace(relocation_cost=price)
        pilot = CoveragePolicy(self.settings.replace(**terms._asdict()), self.weights)
        pilot.worst_served_weight = self.worst_served_weight
        return relocations_in_pilot(scenario, pilot)

    def bind(self, engine: Engine) -> None:
        """Load the network, or raise InputError if it cannot run on the engine's scenario."""
        scenario, settings = engine.scenario, self.settings
        terms = self.terms(scenario)._replace(relocation_cost=self.relocation_price(scenario))
        districts, weight = district_of(scenario, settings.districts), self.worst_served_weight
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
        relocations_per_day: The most relocations a day, on average. Where it would make more, a
            few pilot runs find the price that keeps it a little below this.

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
        relocations_per_day: float = math.inf,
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
        self.keep_within(relocations_per_day)


def limited_run(folder: Path, relocations_per_day: float) -> CoveragePolicy:
    """Return a run's policy, kept within so many relocations a day on average.

    Raises:
        InputError: If the run is damaged, or does not have the generalist's kind of network.
    """
    policy = load_run(folder)
    if not isinstance(policy, CoveragePolicy):
        raise InputError(
            f"The run {folder.name} cannot keep to relocations_per_day. Only Q-learning that "
            "started from the generalist can. Train one, or raise this one's --relocation-cost."
        )
    return policy.keep_within(relocations_per_day)


@cache
def shipped() -> tuple[Settings, Weights]:
    """Return the settings and the weights of the generalist that ships."""
    return read_settings(SHIPPED), read_arrays(SHIPPED / MODEL)
