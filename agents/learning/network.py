"""A trained network's forward pass.

It needs no torch, skips illegal actions, and gives the same bits in a batch of any size.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ambulance_env.compiled import kernel
from ambulance_env.engine.lanes import WIDTH, fill, greater, load, padded, store
from ambulance_env.scenario.values import Array

Weights = Mapping[str, Array]


def named_layers(layers: Any) -> dict[str, Array]:
    """The weights of torch's linear layers, as `Network` takes them."""
    return {
        f"{name}_{depth}": getattr(layer, name).detach().numpy().copy()
        for depth, layer in enumerate(layers)
        for name in ("weight", "bias")
    }


class Network:
    """Linear layers with ReLU between them, or tanh."""

    def __init__(self, weights: Weights, inputs: int, outputs: int, tanh: bool = False) -> None:
        self._layers: list[Array] = []
        self._outputs, self._tanh = outputs, tanh
        while f"weight_{len(self._layers)}" in weights:
            weight, bias = (weights[f"{name}_{len(self._layers)}"] for name in ("weight", "bias"))
            if bias.ndim != 1 or weight.shape != (len(bias), inputs):
                raise ValueError(f"a layer has shape {weight.shape} for {inputs} inputs")
            layer = padded((inputs + 1, len(bias)))
            layer[:-1, : len(bias)], layer[-1, : len(bias)] = weight.T, bias
            self._layers.append(layer)
            inputs = len(bias)
        if inputs != outputs or not self._layers:
            raise ValueError(f"the network has {inputs} outputs where {outputs} are needed")

    def __call__(self, inputs: Array) -> Array:
        """[n, inputs] to [n, outputs]."""
        values = np.ascontiguousarray(inputs, np.float32)
        for layer in self._layers:
            hidden = layer is not self._layers[-1]
            out = np.empty((len(values), layer.shape[1]), np.float32)
            _layer(values, layer, 0.0 if hidden and not self._tanh else -np.inf, out)
            values = np.tanh(out) if hidden and self._tanh else out
        return values[:, : self._outputs]


@kernel
def _layer(inputs: Any, layer: Any, floor: float, outputs: Any) -> None:
    """The layer's last row is its bias. Four sums at a time keep the processor's adders busy."""
    size, bias, least = len(layer) - 1, layer[len(layer) - 1], fill(floor)
    wide = len(bias) // (4 * WIDTH) * 4 * WIDTH
    for index in range(len(inputs)):
        values, out = inputs[index], outputs[index]
        for at in range(0, wide, 4 * WIDTH):
            a, b = load(bias, at), load(bias, at + WIDTH)
            c, d = load(bias, at + 2 * WIDTH), load(bias, at + 3 * WIDTH)
            for source in range(size):
                value, row = fill(values[source]), layer[source]
                a += value * load(row, at)
                b += value * load(row, at + WIDTH)
                c += value * load(row, at + 2 * WIDTH)
                d += value * load(row, at + 3 * WIDTH)
            for block, sums in enumerate((a, b, c, d)):
                store(out, at + block * WIDTH, greater(sums, least))
        for at in range(wide, len(bias), WIDTH):
            a = load(bias, at)
            for source in range(size):
                a += fill(values[source]) * load(layer[source], at)
            store(out, at, greater(a, least))
