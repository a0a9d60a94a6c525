"""The forward pass of a value network over all the districts of one afterstate.

The first layer's inputs come in three groups, and each is multiplied in only when it can have
changed: a district's demand once for a decision, the overall inputs when they differ from the last
action's, and the features of the fleet for every action.
"""

import math
from typing import NamedTuple

import numpy as np

from ambulance_env.native.arrays import Float32s, Floats, Ints
from ambulance_env.native.dense import (
    AT_ONCE,
    add_outer,
    add_to_rows,
    dense_columns,
    output_row,
    weighted_output,
)
from ambulance_env.native.kernel import kernel
from ambulance_env.spatial.rows import Row, padded

from ..network import Weights, checked_layers


class DistrictNetwork(NamedTuple):
    """A ReLU network with one output, laid out to run on every district at once.

    The arrays of the hidden layers are as wide as the widest, and districts are padded.
    """

    widths: Ints  # [1 + hidden layers] the features of the fleet, and then each layer's outputs
    weights: Float32s  # [hidden layers, outputs / AT_ONCE, inputs, AT_ONCE]
    biases: Float32s  # [hidden layers, outputs, districts]; the first is set for each action
    district_biases: Float32s  # [outputs, districts] the first layer's, as trained
    demand_weights: Float32s  # [outputs]
    overall_weights: Float32s  # [overall, outputs]
    output_weights: Float32s  # [outputs of the last hidden layer]
    output_bias: float
    shares: Row  # each district's weight in the mean
    # Room to work in.
    neurons: Float32s  # [1 + hidden layers, outputs, districts]; the first holds the features
    decision_biases: Float32s  # [outputs, districts] with the demand multiplied in
    offsets: Float32s  # [outputs] what the overall inputs add to those


def district_network(
    weights: Weights, features: int, shares: Floats, overall: int
) -> DistrictNetwork:
    """Lay out a trained network.

    Args:
        weights: Its layers, and in `parts` what each district adds to the first layer's bias.
        features: How many of its inputs describe the fleet. The demand and the overall follow.
        shares: [districts] Each district's share of the calls.
        overall: How many of its inputs are the same for every district.

    Returns:
        The network.

    Raises:
        ValueError: If the weights have other shapes than those need.
    """
    *hidden, (output_weights, output_bias) = checked_layers(weights, features + 1 + overall, 1)
    parts, districts = weights["parts"], len(shares)
    if not hidden or parts.shape != (districts, len(hidden[0][1])):
        raise ValueError(f"the biases of {districts} districts have shape {parts.shape}")
    widths = [features, *(math.ceil(len(bias) / AT_ONCE) * AT_ONCE for _, bias in hidden)]
    widest = math.ceil(max(*widths, features + 1 + overall) / AT_ONCE) * AT_ONCE
    matrices = np.zeros((len(hidden), widest, widest), np.float32)
    biases = padded((len(hidden), widest, districts))
    for depth, (weight, bias) in enumerate(hidden):
        matrices[depth, : weight.shape[1], : weight.shape[0]] = weight.T
        biases[depth, : len(bias)] = bias[:, None]
    biases[0, : parts.shape[1], :districts] += parts.T
    padded_shares = padded((districts,))
    padded_shares[:districts] = shares
    return DistrictNetwork(
        widths=np.array(widths),
        weights=matrices.reshape(len(hidden), widest, -1, AT_ONCE).swapaxes(1, 2).copy(),
        biases=biases,
        district_biases=biases[0].copy(),
        demand_weights=matrices[0, features],
        overall_weights=matrices[0, features + 1 : features + 1 + overall],
        output_weights=np.pad(output_weights[0], (0, AT_ONCE)).astype(np.float32),
        output_bias=float(output_bias[0]),
        shares=padded_shares,
        neurons=padded((len(hidden) + 1, widest, districts)),
        decision_biases=padded((widths[1], districts)),
        offsets=np.zeros(widths[1], np.float32),
    )


@kernel(inline=True)
def set_demand(network: DistrictNetwork, demand: Row) -> None:
    """Take in each district's demand. `set_overall` must follow."""
    add_outer(network.district_biases, network.demand_weights, demand, network.decision_biases)


@kernel(inline=True)
def set_overall(network: DistrictNetwork, overall: Float32s) -> None:
    """Take in the inputs that are the same for every district."""
    offsets = network.offsets
    for output in range(len(offsets)):
        offset = np.float32(0)
        for source in range(len(overall)):
            offset += network.overall_weights[source, output] * overall[source]
        offsets[output] = offset
    add_to_rows(network.decision_biases, offsets, network.biases[0, : len(offsets)])


@kernel(inline=True)
def mean_value(network: DistrictNetwork) -> float:
    """Return the districts' mean value, once their features are in `neurons[0]`."""
    widths, neurons, layers = network.widths, network.neurons, len(network.weights)
    for depth in range(layers):
        inputs, outputs = neurons[depth, : widths[depth]], neurons[depth + 1, : widths[depth + 1]]
        dense_columns(inputs, network.weights[depth], network.biases[depth], 0.0, outputs)
    last = neurons[layers, : widths[layers]]
    return network.output_bias + weighted_output(last, network.output_weights, network.shares)


@kernel(inline=True)
def district_values(network: DistrictNetwork, out: Row) -> None:
    """Write the value of each district of the afterstate that `mean_value` last took."""
    layers = len(network.weights)
    last = network.neurons[layers, : network.widths[layers]]
    output_row(last, network.output_weights, network.output_bias, out)
