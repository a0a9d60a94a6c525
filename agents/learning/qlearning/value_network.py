"""The network that Q-learning fits to the values of afterstates."""

from collections.abc import Callable

import torch
from torch import Tensor

from ambulance_env.learning.networks import relu_network
from ambulance_env.scenario.values import Array

from ..torch_tools import layer_weights, linear_layers
from .afterstates import Afterstates


class ValueNetwork(torch.nn.Module):
    """Values one part of an afterstate. The parts share all but a bias in the first layer.

    Args:
        afterstates: What describes the parts and their inputs.
        hidden: The widths of the hidden layers.
    """

    def __init__(self, afterstates: Afterstates, hidden: tuple[int, ...]) -> None:
        super().__init__()
        inputs, parts = afterstates.input_count, len(afterstates.shares)
        self._cost_signs = torch.tensor(afterstates.cost_signs)
        # Checkpoints store these four under their attributes' names.
        self.stack = relu_network(inputs, hidden)
        self.parts = torch.nn.Parameter(torch.zeros(parts, hidden[0]), requires_grad=parts > 1)
        self.mean = torch.nn.Buffer(torch.zeros(inputs))
        self.scale = torch.nn.Buffer(torch.ones(inputs))
        self.make_monotone(torch.neg)

    @torch.no_grad()
    def make_monotone(self, mend: Callable[[Tensor], Tensor] = torch.zeros_like) -> None:
        """Mend each weight whose sign could make more or nearer units lower the value.

        The inputs are correlated, so a free fit would gain from signs that mislead a policy.

        Args:
            mend: Gives the weights that replace those of the wrong sign.
        """
        if self._cost_signs.any():
            first, *middle, last = (layer.weight for layer in linear_layers(self.stack))
            signs: list[Tensor | int] = [self._cost_signs, *[1] * len(middle), -1]
            for weight, sign in zip((first, *middle, last), signs, strict=True):
                weight[:] = torch.where(weight * sign < 0, mend(weight), weight)

    def standardise(self, inputs: Tensor) -> None:
        """From now on, centre and scale the inputs as suits this sample of them: [n, inputs]."""
        self.mean[:], self.scale[:] = inputs.mean(dim=0), 1 / inputs.std(dim=0).clamp(min=0.1)

    def forward(self, inputs: Tensor, parts: Tensor) -> Tensor:
        """Return the values [...] of parts, from their inputs [..., inputs] and numbers [...]."""
        first, *rest = self.stack
        values = first((inputs - self.mean) * self.scale)
        if self.parts.requires_grad:
            values = values + torch.nn.functional.embedding(parts, self.parts)
        for layer in rest:
            values = layer(values)
        return values[..., 0]

    @torch.no_grad()
    def predict(self, inputs: Array, parts: Array) -> Array:
        """Return what `forward` does, for NumPy arrays and with no gradient."""
        return self(torch.from_numpy(inputs), torch.from_numpy(parts)).numpy()

    def weights(self) -> dict[str, Array]:
        """Return copies of the weights, with the standardisation folded into the first layer."""
        weights = layer_weights(self.stack)
        weights["weight_0"] *= self.scale.numpy()
        weights["bias_0"] -= weights["weight_0"] @ self.mean.numpy()
        return weights | {"parts": self.parts.detach().numpy().copy()}
