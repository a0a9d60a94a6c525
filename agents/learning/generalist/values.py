"""The Q-values of an engine's pending decisions, from a network that holds in any city."""

import numpy as np

from ambulance_env.engine.batch import Engine
from ambulance_env.engine.state import Kind
from ambulance_env.engine.terms import Terms
from ambulance_env.errors import InputError
from ambulance_env.native.arrays import Float32s, Floats, Ints
from ambulance_env.observations.observer import Observer
from ambulance_env.spatial.rows import padded

from ..network import Weights, checked_layers
from ..qlearning.district_network import district_network
from .city import TRAITS, Survey
from .fleet import BUSY, OVERALL, room_for_fleet
from .moves import room_for_moves
from .scoring import DEMAND, Experience, Tables, score_actions

CHANGING = DEMAND + 1 + OVERALL
"""How many of the network's inputs change from one afterstate to the next. The traits follow."""
COST_SIGNS = np.array([1] * DEMAND + [0] + [1] * BUSY + [0] * (OVERALL - BUSY + TRAITS))
"""[inputs] 1 where more of an input can only lower the value, and otherwise 0."""


class CityValues:
    """Values each afterstate as the weighted mean of its districts' values.

    Args:
        engine: The batch.
        terms: The objective and its costs.
        districts: [zones] Each zone's district.
        shortlist: How many moves to value for each post or move-up, or 0 for all that add cover.
        worst_served_weight: How much more a call counts in the worst-served district.

    Attributes:
        shares: [districts] Each district's share of the calls.
        traits: [districts, TRAITS] The network's inputs that never change.
        on_duty: The mean number of units on duty.
        scale: The cost that an output of 1 stands for. It grows with the fleet, as a move's effect
            lasts for more calls.

    Raises:
        InputError: If the scenario has no stations.
    """

    def __init__(
        self,
        engine: Engine,
        terms: Terms,
        districts: Ints,
        shortlist: int,
        worst_served_weight: float = 0.0,
    ) -> None:
        scenario, units = engine.scenario, len(engine.scenario.fleet)
        if not scenario.stations:
            raise InputError(
                f"The generalist places units at stations, and {scenario.name} has none. Use a "
                "rule such as composite, or train on this scenario with --set start=scratch."
            )
        survey = Survey(scenario, terms, districts)
        self.shares, self.on_duty = survey.shares, survey.on_duty
        self.traits = survey.traits(Kind.MOVE_UP in engine.decisions)
        city = self._city = survey.city(worst_served_weight)
        self.scale = city.cost_unit * survey.on_duty / 2
        self._engine = engine
        # Asking for a group that looks ahead makes the layout forecast the busy units.
        self._observer = Observer(engine, "candidates", ("distance",), districts, terms)
        self._fleet = room_for_fleet(city, units, len(self.shares))
        self._moves = room_for_moves(city, min(shortlist or 10**9, units * city.stations))
        self._no_experience = self._room_for_experience(np.zeros(0), False)

    def load(self, weights: Weights) -> None:
        """Value afterstates by this network. Raise ValueError or KeyError if it does not fit."""
        *hidden, (output, output_bias) = checked_layers(weights, len(COST_SIGNS), 1)
        first, last = weights["weight_0"], len(hidden)
        layers = {
            **weights,
            "weight_0": first[:, :CHANGING],
            "parts": self.traits @ first[:, CHANGING:].T,
            f"weight_{last}": output * self.scale,
            f"bias_{last}": output_bias * self.scale,
        }
        network = district_network(layers, DEMAND, self.shares, OVERALL)
        sites = np.zeros(self._engine.legal.shape[1], np.int64)
        layout = self._observer.layout
        self._tables = Tables(layout, self._city, self._fleet, self._moves, network, sites)

    def scores(self) -> Float32s:
        """Return each action's Q-value, or -inf if it is not considered: [replications, width]."""
        return self._score(self._no_experience)

    def experience(self, draws: Floats, with_inputs: bool) -> Experience:
        """Choose an action in each replication, and describe its afterstate and the greedy one's.

        Args:
            draws: [replications] Below 0 for the greedy action, or a uniform draw for a random one.
            with_inputs: Whether to keep the network's inputs too.

        Returns:
            The experience, with no padding.
        """
        found, count = self._room_for_experience(draws, with_inputs), len(self.shares)
        self._score(found)
        return found._replace(values=found.values[..., :count], inputs=found.inputs[..., :count])

    def _score(self, experience: Experience) -> Float32s:
        scores = np.full(self._engine.legal.shape, -np.inf, np.float32)
        score_actions(self._engine.sims, self._tables, scores, experience)
        return scores

    def _room_for_experience(self, draws: Floats, with_inputs: bool) -> Experience:
        size, count = len(draws), len(self.shares)
        return Experience(
            draws=draws,
            actions=np.zeros(size, np.int64),
            values=padded((2, size, count)),
            costs=np.zeros((2, size), np.float32),
            inputs=padded((size * with_inputs, CHANGING, count)),
        )
