"""The greedy policy of a Q-learning run that chooses the ambulance."""

import numpy as np

from ambulance_env.engine.batch import Engine
from ambulance_env.errors import InputError
from ambulance_env.evaluation.policy import Policy
from ambulance_env.scenario.values import Array

from ..generalist.policy import CoveragePolicy
from ..network import Weights
from ..policies import CandidatePolicy
from ..settings import Settings
from .afterstates import Afterstates, zone_coordinates
from .by_district import ByDistrict
from .whole_map import WholeMap

AFTERSTATES: dict[str, type[Afterstates]] = {"whole": WholeMap, "districts": ByDistrict}
"""How afterstates are valued, by the setting `value`."""


class AfterstatePolicy(CandidatePolicy):
    """Takes the action with the highest Q: its afterstate's value, less its known cost.

    It runs with any fleet, but only on the zones that it was trained on.
    """

    def bind(self, engine: Engine) -> None:
        """Load the value network, or raise InputError if it was trained on another map."""
        known, zones = self.weights["zones"], zone_coordinates(engine.scenario)
        if not np.array_equal(known, zones):
            raise InputError(
                f"This Q-learning run knows a map of {known.size // 2} zones, placed unlike the "
                f"{len(zones)} of {engine.scenario.name}. Train on this scenario, or use a PPO run."
            )
        # The run keeps its own districts, since other demand would group the zones otherwise.
        districts = self._districts = self.weights["districts"].astype(np.int64)
        if districts.shape != (len(zones),) or not np.isin(districts, range(len(zones))).all():
            raise ValueError("its districts are not those of its zones")
        super().bind(engine)
        self.afterstates = AFTERSTATES[self.settings.value](self.observer, districts)
        self.afterstates.load(self.weights)

    def districts(self, engine: Engine) -> int | Array:
        """Return the run's own districts, if those are what it values."""
        return self._districts if self.settings.value == "districts" else self.settings.districts

    def legal_scores(self, observations: Array, masks: Array) -> Array:
        """Return the Q-value of each legal action."""
        values, costs = self.afterstates.evaluate(observations, masks)
        return values - costs


def greedy_policy(settings: Settings, weights: Weights) -> Policy:
    """Return the policy of a Q-learning run, by how the run values afterstates."""
    return (CoveragePolicy if settings.value == "coverage" else AfterstatePolicy)(settings, weights)
