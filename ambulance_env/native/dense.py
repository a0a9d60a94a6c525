"""The dense layers of a small neural network, which give the same bits in a batch of any size."""

import numpy as np

from ambulance_env.native.arrays import Float32s
from ambulance_env.native.kernel import kernel
from ambulance_env.native.simd import WIDTH, fill, greater, load, store, total

AT_ONCE = 4
"""The loops here are unrolled this many times, so that the processor can add in parallel."""
_STEP = np.uint64(AT_ONCE)


@kernel(inline=True)
def _indices(count: int) -> range:
    """Return `range(count)` as unsigned numbers, which numba need not check for being negative."""
    return range(np.uint64(count))


@kernel
def dense_rows(inputs: Float32s, layer: Float32s, floor: float, outputs: Float32s) -> None:
    """Apply one layer to each row of `inputs`.

    Args:
        inputs: [n, at least the layer's inputs] The examples.
        layer: [inputs + 1, outputs, padded] The weights, with the bias as the last row.
        floor: The least that an output can be: 0 for ReLU, or -inf for no activation.
        outputs: [n, outputs, padded] Where the results go.
    """
    size, bias, least = len(layer) - 1, layer[len(layer) - 1], fill(floor)
    wide = len(bias) // (AT_ONCE * WIDTH) * AT_ONCE * WIDTH
    for index in range(len(inputs)):
        values, out = inputs[index], outputs[index]
        for at in range(0, wide, AT_ONCE * WIDTH):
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


@kernel(inline=True)
def dense_columns(
    inputs: Float32s, weights: Float32s, biases: Float32s, floor: float, outputs: Float32s
) -> None:
    """Apply one layer to each column of `inputs`.

    Args:
        inputs: [inputs, columns, padded] The examples.
        weights: [outputs / AT_ONCE, inputs, AT_ONCE] The weights, in groups of `AT_ONCE` outputs.
            The first two axes may be longer than is needed.
        biases: [outputs, columns, padded] A bias for each output of each column.
        floor: The least that an output can be: 0 for ReLU, or -inf for no activation.
        outputs: [outputs, columns, padded] Where the results go. It has a multiple of `AT_ONCE`
            rows.
    """
    for group in _indices(len(outputs) // AT_ONCE):
        factors, bias, out = weights[group], biases[group * _STEP :], outputs[group * _STEP :]
        for at in range(0, inputs.shape[1], WIDTH):
            a, b, c, d = load(bias[0], at), load(bias[1], at), load(bias[2], at), load(bias[3], at)
            for source in _indices(len(inputs)):
                value, row = load(inputs[source], at), factors[source]
                a, b = a + value * fill(row[0]), b + value * fill(row[1])
                c, d = c + value * fill(row[2]), d + value * fill(row[3])
            store(out[0], at, greater(a, floor))
            store(out[1], at, greater(b, floor))
            store(out[2], at, greater(c, floor))
            store(out[3], at, greater(d, floor))


@kernel(inline=True)
def add_outer(base: Float32s, weights: Float32s, row: Float32s, out: Float32s) -> None:
    """Write `base[k] + weights[k] * row` to each `out[k]`, for padded rows."""
    for k in _indices(len(out)):
        for at in range(0, len(row), WIDTH):
            store(out[k], at, load(base[k], at) + fill(weights[k]) * load(row, at))


@kernel(inline=True)
def add_to_rows(base: Float32s, offsets: Float32s, out: Float32s) -> None:
    """Write `base[k] + offsets[k]` to each `out[k]`, for padded rows."""
    for k in _indices(len(out)):
        for at in range(0, out.shape[1], WIDTH):
            store(out[k], at, load(base[k], at) + fill(offsets[k]))


@kernel(inline=True)
def weighted_output(inputs: Float32s, weights: Float32s, shares: Float32s) -> float:
    """Return `weights @ inputs @ shares`: a last layer's output, averaged over the columns."""
    mean = fill(0)
    for at in range(0, len(shares), WIDTH):
        output = fill(0)
        for source in _indices(len(inputs)):
            output += load(inputs[source], at) * fill(weights[source])
        mean += output * load(shares, at)
    return total(mean)


@kernel(inline=True)
def output_row(inputs: Float32s, weights: Float32s, bias: float, out: Float32s) -> None:
    """Write `weights @ inputs + bias` to `out`: a last layer's output for each column."""
    for at in range(0, len(out), WIDTH):
        output = fill(bias)
        for source in _indices(len(inputs)):
            output += load(inputs[source], at) * fill(weights[source])
        store(out, at, output)
