"""A MaskablePPO policy in which one network scores every candidate."""

from typing import Any

import torch
from sb3_contrib.common.maskable.distributions import MaskableDistribution
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.type_aliases import PyTorchObs, Schedule
from torch import Tensor

from ambulance_env.observations.layout import Row
from ambulance_env.scenario.values import Array

from ..torch_tools import relu_network


class SharedScorerPolicy(MaskableActorCriticPolicy):
    """An actor and a critic that do not depend on the order or number of the candidates.

    The actor scores each legal candidate from its row and the context. The critic sees the default
    action's row, the mean legal row and the context. The mask is read from the rows' `legal`
    column, so the methods ignore their `action_masks`.

    Args:
        *args: As for `MaskableActorCriticPolicy`.
        columns: The length of a candidate's row, which is `len(env.row_names)`.
        hidden: The widths of each network's hidden layers.
        **kwargs: As for `MaskableActorCriticPolicy`.
    """

    def __init__(
        self, *args: Any, columns: int, hidden: tuple[int, ...] = (64, 64), **kwargs: Any
    ) -> None:
        self._columns, self._hidden = columns, hidden
        super().__init__(*args, **kwargs)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {
            "columns": self._columns,
            "hidden": self._hidden,
        }

    def _build(self, lr_schedule: Schedule) -> None:
        self._rows = int(self.action_space.n)  # type: ignore[attr-defined]
        context = self.features_dim - self._rows * self._columns
        self.scorer = relu_network(self._columns + context, self._hidden)
        self.critic = relu_network(2 * self._columns + context, self._hidden)
        # The levels in the context move little, and the critic must tell them apart.
        self.context_mean = torch.nn.Buffer(torch.zeros(context))
        self.context_scale = torch.nn.Buffer(torch.ones(context))
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5, fused=True)

    def standardise(self, observations: Tensor) -> None:
        """Scale the critic's context by a sample of observations."""
        context = self._split(observations)[1]
        self.context_mean[:] = context.mean(dim=0)
        self.context_scale[:] = 1 / context.std(dim=0).clamp(min=0.05)

    def _split(self, observations: PyTorchObs) -> tuple[Tensor, Tensor]:
        """Return the rows [batch, actions, columns] and the context [batch, context]."""
        assert isinstance(observations, Tensor)
        end = self._rows * self._columns
        return observations[:, :end].reshape(-1, self._rows, self._columns), observations[:, end:]

    def log_probabilities(self, observations: PyTorchObs) -> Tensor:
        """Return each action's log-probability, about -1e8 if illegal: [batch, actions]."""
        rows, context = self._split(observations)
        state, action = torch.nonzero(rows[:, :, Row.LEGAL], as_tuple=True)
        scores = self.scorer(torch.cat([rows[state, action], context[state]], dim=1))[:, 0]
        logits = torch.full(rows.shape[:2], -1e8).index_put((state, action), scores)
        return torch.log_softmax(logits, dim=1)

    def predict_values(self, obs: PyTorchObs) -> Tensor:
        """Return the critic's value of each observation: [batch, 1]."""
        rows, context = self._split(obs)
        sums = rows.sum(dim=1)
        mean = sums / sums[:, Row.LEGAL, None]
        levels = ((context - self.context_mean) * self.context_scale).clamp(-5, 5)
        return self.critic(torch.cat([rows[:, 0], mean, levels], dim=1))

    def forward(
        self, obs: PyTorchObs, deterministic: bool = False, action_masks: Array | None = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Sample actions, and return them with the values and their log-probabilities."""
        logs = self.log_probabilities(obs)
        # The Gumbel-max trick, which is far quicker than torch's Categorical.
        noise = (
            0 if deterministic else -torch.log(-torch.log(torch.rand_like(logs).clamp_(min=1e-20)))
        )
        actions = (logs + noise).argmax(dim=1)
        return actions, self.predict_values(obs), logs.gather(1, actions[:, None])[:, 0]

    def evaluate_actions(
        self, obs: PyTorchObs, actions: Tensor, action_masks: Tensor | None = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Return the values, the given actions' log-probabilities, and the policy's entropies."""
        logs = self.log_probabilities(obs)
        entropy = -(logs.exp() * logs).sum(dim=1)
        return self.predict_values(obs), logs.gather(1, actions[:, None])[:, 0], entropy

    def get_distribution(
        self, obs: PyTorchObs, action_masks: Array | None = None
    ) -> MaskableDistribution:
        """Return the distribution over the legal actions, for `predict`."""
        return self.action_dist.proba_distribution(self.log_probabilities(obs))
