"""A trained network's forward pass, which needs no torch and does not depend on the batch."""

from collections.abc import Mapping

import numpy as np

from ambulance_env.native.dense import dense_rows
from ambulance_env.scenario.values import Array
from ambulance_env.spatial.rows import padded

Weights = Mapping[str, Array]
"""Arrays by name. A network's are `weight_0` [outputs, inputs], `bias_0`, `weight_1` and so on."""


def checked_layers(weights: Weights, inputs: int, outputs: int) -> list[tuple[Array, Array]]:
    """Return each layer's weight and bias, or raise ValueError if their shapes do not chain."""
    layers: list[tuple[Array, Array]] = []
    while f"weight_{len(layers)}" in weights:
        weight, bias = (weights[f"{name}_{len(layers)}"] for name in ("weight", "bias"))
        if bias.ndim != 1 or weight.shape != (len(bias), inputs):
            raise ValueError(f"a layer has shape {weight.shape} for {inputs} inputs")
        layers.append((weight, bias))
        inputs = len(bias)
    if inputs != outputs or not layers:
        raise ValueError(f"the network has {inputs} outputs where {outputs} are needed")
    return layers


class Network:
    """A multilayer perceptron.

    Args:
        weights: Its layers.
        inputs: How many inputs it must take.
        outputs: How many outputs it must give.
        tanh: Whether the hidden layers use tanh, and not ReLU.
    """

    def __init__(self, weights: Weights, inputs: int, outputs: int, tanh: bool = False) -> None:
        self._layers: list[Array] = []
        self._outputs, self._tanh = outputs, tanh
        for weight, bias in checked_layers(weights, inputs, outputs):
            layer = padded((weight.shape[1] + 1, len(bias)))
            layer[:-1, : len(bias)], layer[-1, : len(bias)] = weight.T, bias
            self._layers.append(layer)

    def __call__(self, inputs: Array) -> Array:
        """Return the outputs [n, outputs] for some inputs [n, inputs]."""
        values = np.ascontiguousarray(inputs, np.float32)
        for layer in self._layers:
            hidden = layer is not self._layers[-1]
            out = np.empty((len(values), layer.shape[1]), np.float32)
            dense_rows(values, layer, 0.0 if hidden and not self._tanh else -np.inf, out)
            values = np.tanh(out) if hidden and self._tanh else out
        return values[:, : self._outputs]
