"""Q-learning of the generalist's network, from top to bottom: in one city, or in many.

It is Q-learning over afterstates, district by district, as in `train/qlearning.py`. The network's
inputs mean the same in every city, so one set of weights can learn from all of them at once. To
train the generalist again, watching it in one of the validation cities:

    python -m train.generalist city-1000003 --out runs/generalist
"""

import sys
from typing import Any

import numpy as np
import torch

from agents.learning.generalist.policy import shipped
from agents.learning.generalist.practice import Examples, Practice
from agents.learning.generalist.values import COST_SIGNS
from agents.learning.learner import Learner
from agents.learning.network import Weights
from agents.learning.qlearning.value_network import ValueNetwork
from agents.learning.settings import Settings
from agents.learning.torch_tools import restore_torch, torch_state
from agents.learning.tuned import tuned_settings
from ambulance_env.scenario import CITY_SEEDS, generate_city
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array

_FEWEST_EXAMPLES = 4  # of a city in a minibatch, since its districts' levels are fitted there
_LONGEST_GRADIENT = 5.0
_CITIES, _CITIES_AN_UPDATE = 160, 8
_PRICES = (0.25, 6.0)  # the range of a move-up's price, over its usual one
_WITHOUT_MOVE_UPS = 0.1  # the share of the cities
# Few generated cities have drives as short, beside their jobs, as some real services do.
_DENSE, _DENSE_TRAITS = 0.35, {"station_km": (1.2, 2.6), "on_scene": (22, 45), "handover": (18, 45)}
_OBJECTIVES = {"on_time": 0.85, "response_time": 0.1, "survival": 0.05}


class CityQLearning(Learner):
    """Fits the network to TD(lambda) targets in one city, a rollout at a time."""

    def __init__(self, scenario: Scenario, settings: Settings, steps: int) -> None:
        super().__init__(scenario, settings, steps)
        self.random = np.random.default_rng([settings.seed, steps])
        torch.manual_seed(settings.seed)
        self.network = ValueNetwork(COST_SIGNS, 1, settings.hidden)
        if settings.start == "generalist":
            self.network.start_from(shipped()[1])
        else:
            self.network.start_flat()
        self.optimiser = torch.optim.Adam(self.network.parameters(), fused=True)
        self.practices: dict[int, Practice] = {}

    def practice(self, city: Scenario, settings: Settings) -> Practice:
        """Start a batch of replications of a city, on calls that this run has not yet met."""
        return Practice(city, settings, int(self.random.integers(2**62)))

    def next_practices(self) -> list[Practice]:
        """Return the cities that the next update learns from."""
        if not self.practices:
            self.practices[0] = self.practice(self.scenario, self.settings)
        return [self.practices[0]]

    def update(self) -> dict[str, float]:
        """Take a rollout in each of some cities, and fit its targets. Return the mean loss."""
        weights, practices = self.weights(), self.next_practices()
        epsilon = self.settings.exploration
        cities = [practice.examples(weights, epsilon, self.random) for practice in practices]
        cities = [city for city in cities if len(city.inputs) >= _FEWEST_EXAMPLES]
        if cities and self.steps == 0:
            sample = np.concatenate([city.inputs.reshape(-1, len(COST_SIGNS)) for city in cities])
            self.network.standardise(torch.from_numpy(sample), self.settings.start == "generalist")
        figures = {"value_loss": self.fit(cities)} if cities else {}
        self.steps += sum(practice.steps for practice in practices)
        return figures

    def fit(self, cities: list[Examples]) -> float:
        """Descend the loss over shuffled minibatches that mix the cities, and return its mean."""
        settings, losses = self.settings, []
        self.optimiser.param_groups[0]["lr"] = settings.learning_rate * self.remaining
        sizes = [len(city.inputs) for city in cities]
        count = max(1, min(sum(sizes) // settings.batch, min(sizes) // _FEWEST_EXAMPLES))
        for _ in range(settings.epochs):
            shares = [np.array_split(self.random.permutation(size), count) for size in sizes]
            for rows in zip(*shares, strict=True):
                loss = self.loss(cities, rows)
                self.optimiser.zero_grad()
                loss.backward()
                torch.nn.utils.clip_grad_norm_(self.network.parameters(), _LONGEST_GRADIENT)
                self.optimiser.step()
                self.network.make_monotone()
                losses.append(loss.item() / len(cities))
        return float(np.mean(losses))

    def loss(self, cities: list[Examples], rows: tuple[Array, ...]) -> torch.Tensor:
        """Return the variance of each district's errors in a minibatch, as a weighted sum.

        Only differences between afterstates choose an action. Fitting the districts' levels too
        would teach that few units nearby mean high costs for ever, as they do in remote districts.
        """
        batches = [city.inputs[some] for city, some in zip(cities, rows, strict=True)]
        inputs = np.concatenate([batch.reshape(-1, len(COST_SIGNS)) for batch in batches])
        values = self.network(torch.from_numpy(inputs))
        by_city = values.split([len(batch) * batch.shape[1] for batch in batches])
        loss = torch.zeros(())
        for city, some, own in zip(cities, rows, by_city, strict=True):
            errors = own.view(len(some), -1) - torch.from_numpy(city.targets[some])
            loss = loss + (errors - errors.mean(dim=0)).square().mean(dim=0) @ torch.from_numpy(
                city.weights
            )
        return loss

    def weights(self) -> dict[str, Array]:
        """Return the network's weights, which are for no one map."""
        return {name: array for name, array in self.network.weights().items() if name != "parts"}

    def state(self) -> dict[str, Array]:
        """Return the network and its optimiser, as arrays."""
        return torch_state(self.network, self.optimiser)

    def restore(self, state: Weights) -> None:
        """Carry on from a checkpoint's network and optimiser."""
        restore_torch(self.network, self.optimiser, state)


class GeneralistLearner(CityQLearning):
    """Learns from generated cities alone. The run's own scenario only draws its curves."""

    keep_last = True

    def next_practices(self) -> list[Practice]:
        """Return a few of the training cities, each of which goes on from where it last stopped."""
        chosen = self.random.choice(_CITIES, _CITIES_AN_UPDATE, replace=False).tolist()
        for number in chosen:
            if number not in self.practices:
                self.practices[number] = self.practice(*self._generated(number))
        return [self.practices[number] for number in chosen]

    def _generated(self, number: int) -> tuple[Scenario, Settings]:
        """Generate one of this seed's training cities, and draw what its service cares about."""
        random = np.random.default_rng([self.settings.seed, number])
        seed, is_dense = int(random.integers(len(CITY_SEEDS["training"]))), random.random() < _DENSE
        spans = _DENSE_TRAITS if is_dense else {}
        traits: dict[str, Any] = {name: random.uniform(*span) for name, span in spans.items()}
        city = generate_city(seed, **traits)
        objective = str(random.choice(list(_OBJECTIVES), p=list(_OBJECTIVES.values())))
        usual = tuned_settings("generalist", city, objective=objective)
        price = usual.relocation_cost * np.exp(random.uniform(*np.log(_PRICES)))
        moves_up = random.random() >= _WITHOUT_MOVE_UPS
        return city, self.settings.replace(
            decisions=usual.decisions if moves_up else ("dispatch", "post"),
            objective=objective,
            relocation_cost=float(price),
            delay_cost=usual.delay_cost * random.uniform(0.3, 1.4),
            urgent_weight=usual.urgent_weight,
        )


if __name__ == "__main__":
    from train.cli import main

    main(["train", "generalist", *sys.argv[1:]])
