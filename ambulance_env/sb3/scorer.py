"""A MaskablePPO policy in which one network scores every candidate."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.distributions import MaskableDistribution
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.type_aliases import PyTorchObs, Schedule
from torch import Tensor

from ambulance_env.errors import InputError
from ambulance_env.learning.networks import relu_network
from ambulance_env.observations.advice import REGRET
from ambulance_env.observations.layout import Column
from ambulance_env.scenario.values import Array

_MASKED_LOGIT = -1e8  # as in sb3-contrib; -inf would make the entropy NaN
_FIRST_COLUMNS = tuple(column.name.lower() for column in Column)


class SharedScorerPolicy(MaskableActorCriticPolicy):
    """A policy for MaskablePPO that scores all of a decision's candidates with the same network.

    What it learns of one candidate thus holds for the others. The actor sees a candidate's row of
    the observation and the context. The critic sees the default action's row, the mean legal row
    and the context. Both are ReLU networks. An action is chosen only if its row's `legal` column
    allows it, and so do any `action_masks`.

    Args:
        observation_space: A dispatch environment's flat space, with a row for each action.
        action_space: The environment's actions.
        lr_schedule: The learning rate, as a function of the share of training that remains.
        net_arch: The widths of both networks' hidden layers, or of each under `pi` and `vf`.
        row_names: The environment's `row_names`. The space of a `make_vec_env` carries them.
        optimizer_class: The optimiser.
        optimizer_kwargs: Its arguments, besides the learning rate.

    Raises:
        InputError: If the observation is not a row for each action and then a context.
    """

    def __init__(
        self,
        observation_space: spaces.Space[Any],
        action_space: spaces.Space[Any],
        lr_schedule: Schedule,
        net_arch: Sequence[int] | Mapping[str, Sequence[int]] = (64, 64),
        row_names: Sequence[str] | None = None,
        optimizer_class: type[torch.optim.Optimizer] = torch.optim.Adam,
        optimizer_kwargs: dict[str, Any] | None = None,
    ) -> None:
        self.row_names = tuple(row_names or getattr(observation_space, "row_names", ()))
        self._rows = _count_rows(observation_space, action_space, self.row_names)
        both = net_arch if isinstance(net_arch, Mapping) else {"pi": net_arch, "vf": net_arch}
        self._widths = {network: list(both.get(network, ())) for network in ("pi", "vf")}
        if not all(self._widths.values()):
            raise InputError(f"net_arch must give each network a hidden layer, not {net_arch}.")
        if optimizer_kwargs is None and optimizer_class is torch.optim.Adam:
            optimizer_kwargs = {"eps": 1e-5, "fused": True}
        super().__init__(
            observation_space,
            action_space,
            lr_schedule,
            net_arch=self._widths,
            optimizer_class=optimizer_class,
            optimizer_kwargs=optimizer_kwargs,
        )

    def _get_constructor_parameters(self) -> dict[str, Any]:
        stock = super()._get_constructor_parameters()
        taken = inspect.signature(SharedScorerPolicy).parameters
        return {name: stock[name] for name in taken if name in stock} | {
            "row_names": self.row_names
        }

    def _build(self, lr_schedule: Schedule) -> None:
        columns = len(self.row_names)
        context = self.features_dim - self._rows * columns
        self.scorer = relu_network(columns + context, self._widths["pi"])
        self.critic = relu_network(2 * columns + context, self._widths["vf"])
        self.context_mean = torch.nn.Buffer(torch.zeros(context))
        self.context_scale = torch.nn.Buffer(torch.ones(context))
        arguments: dict[str, Any] = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **arguments)

    def standardise(self, observations: Tensor) -> None:
        """Fit the scale of the critic's context, for observations that are not standardised.

        The plain features of the context move little, and the critic must tell them apart.
        `Dispatch-v1` standardises them itself.

        Args:
            observations: [sample, size] Typical observations.
        """
        context = self._split(observations)[1]
        self.context_mean[:] = context.mean(dim=0)
        self.context_scale[:] = 1 / context.std(dim=0).clamp(min=0.05)

    @torch.no_grad()
    def follow_advice(self, firmness: float = 3.0) -> None:
        """Make the actor prefer what the environment's `advice` does, as a start to learn from.

        One neuron of each layer passes the `regret` feature on, and the others are at first unread.

        Args:
            firmness: How much an action's logit falls for each unit of its regret.

        Raises:
            InputError: If the environment was made without `advice`.
        """
        if REGRET not in self.row_names:
            raise InputError("To follow advice, make the environment with advice='generalist'.")
        layers = [layer for layer in self.scorer if isinstance(layer, torch.nn.Linear)]
        for layer in layers:
            layer.weight[0], layer.bias[0] = 0, 0
            layer.weight[0, self.row_names.index(REGRET) if layer is layers[0] else 0] = 1
        layers[-1].weight[0, 0] = -firmness

    def _split(self, observations: PyTorchObs) -> tuple[Tensor, Tensor]:
        """Return the rows [batch, actions, columns] and the context [batch, context]."""
        assert isinstance(observations, Tensor)
        observations, end = observations.float(), self._rows * len(self.row_names)
        rows = observations[:, :end].reshape(len(observations), self._rows, -1)
        if (rows[:, 0, Column.LEGAL] != 1).any():  # The default action is always legal.
            raise InputError(
                "SharedScorerPolicy needs the environment's observations as they are, and these "
                "have been changed. If you use VecNormalize, give it norm_obs=False."
            )
        return rows, observations[:, end:]

    def _log_probabilities(self, observations: PyTorchObs, masks: Array | Tensor | None) -> Tensor:
        """Return each action's log-probability, about -1e8 if it is masked: [batch, actions]."""
        rows, context = self._split(observations)
        allowed = rows[:, :, Column.LEGAL] != 0
        if masks is not None:
            given = torch.as_tensor(masks, dtype=torch.bool, device=rows.device)
            allowed &= given.reshape(allowed.shape)
        state, action = torch.nonzero(allowed, as_tuple=True)
        scores = self.scorer(torch.cat([rows[state, action], context[state]], dim=1))[:, 0]
        logits = rows.new_full(allowed.shape, _MASKED_LOGIT).index_put((state, action), scores)
        return torch.log_softmax(logits, dim=1)

    def predict_values(self, obs: PyTorchObs) -> Tensor:
        """Estimate the return from each observation.

        Args:
            obs: [batch, size] The observations.

        Returns:
            [batch, 1] The critic's values.
        """
        rows, context = self._split(obs)
        sums = rows.sum(dim=1)  # An illegal action's row is all zeros.
        mean = sums / sums[:, Column.LEGAL, None]
        levels = ((context - self.context_mean) * self.context_scale).clamp(-5, 5)
        return self.critic(torch.cat([rows[:, 0], mean, levels], dim=1))

    def forward(
        self, obs: PyTorchObs, deterministic: bool = False, action_masks: Array | None = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Choose an action for each observation.

        Args:
            obs: [batch, size] The observations.
            deterministic: Take the likeliest action, and do not sample one.
            action_masks: [batch, actions] Which actions may be chosen.

        Returns:
            The [batch] actions, the [batch, 1] values, and the actions' [batch] log-probabilities.
        """
        logs = self._log_probabilities(obs, action_masks)
        # The Gumbel-max trick, which is far quicker than torch's Categorical.
        noise = (
            0 if deterministic else -torch.log(-torch.log(torch.rand_like(logs).clamp_(min=1e-20)))
        )
        actions = (logs + noise).argmax(dim=1)
        return actions, self.predict_values(obs), logs.gather(1, actions[:, None])[:, 0]

    def evaluate_actions(
        self, obs: PyTorchObs, actions: Tensor, action_masks: Tensor | None = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Compute what PPO's loss needs for actions that were taken.

        Args:
            obs: [batch, size] The observations.
            actions: [batch] The actions.
            action_masks: [batch, actions] Which actions could be chosen.

        Returns:
            The [batch, 1] values, the actions' [batch] log-probabilities and the [batch] entropies.
        """
        logs = self._log_probabilities(obs, action_masks)
        entropy = -(logs.exp() * logs).sum(dim=1)
        return self.predict_values(obs), logs.gather(1, actions[:, None])[:, 0], entropy

    def get_distribution(
        self, obs: PyTorchObs, action_masks: Array | None = None
    ) -> MaskableDistribution:
        """Return the policy's distribution over the actions, from which `predict` draws.

        Args:
            obs: [batch, size] The observations.
            action_masks: [batch, actions] Which actions may be chosen.

        Returns:
            A categorical distribution for each observation.
        """
        return self.action_dist.proba_distribution(self._log_probabilities(obs, action_masks))


def _count_rows(
    observations: spaces.Space[Any], actions: spaces.Space[Any], row_names: tuple[str, ...]
) -> int:
    """Return the number of candidates' rows, or raise InputError if the spaces have no such."""
    if not isinstance(observations, spaces.Box) or len(observations.shape) != 1:
        raise InputError(
            f"SharedScorerPolicy reads a flat observation, not {observations}. Make the "
            "environment without dict_observation."
        )
    if not row_names:
        raise InputError(
            "SharedScorerPolicy cannot tell where this observation's rows are. Make a Dispatch "
            "environment with ambulance_env.sb3.make_vec_env, or give the model "
            "policy_kwargs={'row_names': env.unwrapped.row_names}."
        )
    if (
        not isinstance(actions, spaces.Discrete)
        or row_names[: len(_FIRST_COLUMNS)] != _FIRST_COLUMNS
        or actions.n * len(row_names) >= observations.shape[0]
    ):
        raise InputError(
            "SharedScorerPolicy needs an observation with a row of `row_names` for each action. "
            "Make a Dispatch environment with observation='candidates', or use 'MlpPolicy'."
        )
    return int(actions.n)
