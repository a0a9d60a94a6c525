"""A trained network's forward pass.

It needs no torch, skips illegal actions, and gives the same bits in a batch of any size.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ambulance_env.native.kernel import kernel
from ambulance_env.native.simd import WIDTH, fill, greater, load, padded, store
from ambulance_env.scenario.values import Array

Weights = Mapping[str, Array]


def checked_layers(weights: Weights, inputs: int, outputs: int) -> list[tuple[Array, Array]]:
    """Each layer's weight and bias."""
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
    """Linear layers with ReLU between them, or tanh."""

    def __init__(self, weights: Weights, inputs: int, outputs: int, tanh: bool = False) -> None:
        self._layers: list[Array] = []
        self._outputs, self._tanh = outputs, tanh
        for weight, bias in checked_layers(weights, inputs, outputs):
            layer = padded((weight.shape[1] + 1, len(bias)))
            layer[:-1, : len(bias)], layer[-1, : len(bias)] = weight.T, bias
            self._layers.append(layer)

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


class ColumnNetwork(NamedTuple):
    """A ReLU network that is run on every column of `neurons[0]`, with a bias for each column."""

    sizes: Array  # the inputs, and then each layer's outputs
    weights: Array  # [layer, output, input]
    biases: Array  # [layer, output, column]
    neurons: Array  # [1 + layer, output, column]


def column_network(weights: Weights, inputs: int, columns: int) -> ColumnNetwork:
    """`weights["parts"]` is what each column adds to the first layer's bias."""
    layers, parts = checked_layers(weights, inputs, 1), weights["parts"]
    if parts.shape != (columns, len(layers[0][1])):
        raise ValueError(f"the biases of {columns} districts have shape {parts.shape}")
    sizes = np.array([inputs, *(len(bias) for _, bias in layers)])
    most = -(-sizes.max() // 4) * 4
    matrices = np.zeros((len(layers), most, most), np.float32)
    biases = padded((len(layers), most, columns))
    for depth, (weight, bias) in enumerate(layers):
        matrices[depth, : weight.shape[0], : weight.shape[1]] = weight
        biases[depth, : len(bias)] = bias[:, None]
    biases[0, : parts.shape[1], :columns] += parts.T
    return ColumnNetwork(sizes, matrices, biases, padded((len(layers) + 1, most, columns)))


@kernel(inline=True)
def forward_columns(network: ColumnNetwork) -> None:
    """Fill `neurons`. The outputs are the first row of the last layer."""
    sizes, weights, biases, neurons = network
    for depth in range(len(weights)):
        inputs, outputs, bias = neurons[depth], neurons[depth + 1], biases[depth]
        least = fill(0 if depth + 1 < len(weights) else -np.inf)
        for k in range(0, sizes[depth + 1], 4):
            rows = weights[depth, k:]
            for at in range(0, inputs.shape[1], WIDTH):
                a, b = load(bias[k], at), load(bias[k + 1], at)
                c, d = load(bias[k + 2], at), load(bias[k + 3], at)
                for source in range(sizes[depth]):
                    value = load(inputs[source], at)
                    a, b = a + value * fill(rows[0, source]), b + value * fill(rows[1, source])
                    c, d = c + value * fill(rows[2, source]), d + value * fill(rows[3, source])
                for row, sums in enumerate((a, b, c, d)):
                    store(outputs[k + row], at, greater(sums, least))
