"""The network that Q-learning fits to the values of afterstates."""

from collections.abc import Callable

import torch
from torch import Tensor

from ambulance_env.learning.networks import relu_network
from ambulance_env.scenario.values import Array

from ..network import Weights
from ..torch_tools import layer_weights, linear_layers


class ValueNetwork(torch.nn.Module):
    """Values one part of an afterstate. The parts share all but a bias in the first layer.

    Args:
        cost_signs: [inputs] 1 if more of an input can only lower the value, -1 if it can only
            raise it, and otherwise 0.
        parts: How many parts have a bias of their own.
        hidden: The widths of the hidden layers.
    """

    def __init__(self, cost_signs: Array, parts: int, hidden: tuple[int, ...]) -> None:
        super().__init__()
        inputs = len(cost_signs)
        self._cost_signs = torch.tensor(cost_signs)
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

    @torch.no_grad()
    def start_flat(self) -> None:
        """Shrink the output, so that known costs choose the actions until values are learned."""
        linear_layers(self.stack)[-1].weight *= 0.1

    @torch.no_grad()
    def start_from(self, weights: Weights) -> None:
        """Take the layers of a trained network that has the same widths."""
        for depth, layer in enumerate(linear_layers(self.stack)):
            layer.weight[:] = torch.tensor(weights[f"weight_{depth}"])
            layer.bias[:] = torch.tensor(weights[f"bias_{depth}"])

    @torch.no_grad()
    def standardise(self, inputs: Tensor, same_values: bool = False) -> None:
        """From now on, centre and scale the inputs as suits a sample of them.

        Args:
            inputs: [n, inputs] The sample. It must be the first.
            same_values: Whether to adjust the first layer, so that the values stay as they are.
        """
        self.mean[:], self.scale[:] = inputs.mean(dim=0), 1 / inputs.std(dim=0).clamp(min=0.1)
        if same_values:
            first = linear_layers(self.stack)[0]
            first.bias.add_(first.weight @ self.mean)
            first.weight.div_(self.scale)

    def forward(self, inputs: Tensor, parts: Tensor | None = None) -> Tensor:
        """Return the values [...] of parts, from their inputs [..., inputs] and numbers [...]."""
        first, *rest = self.stack
        values = first((inputs - self.mean) * self.scale)
        if parts is not None and self.parts.requires_grad:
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
