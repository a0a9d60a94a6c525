"""The network that scores a candidate or values a state. Importing this loads torch."""

from collections.abc import Sequence

import torch


def relu_network(inputs: int, hidden: Sequence[int]) -> torch.nn.Sequential:
    """Return a ReLU network with the given hidden widths and one output, which starts near 0."""
    stack: list[torch.nn.Module] = []
    for before, after in zip((inputs, *hidden), hidden, strict=False):
        stack += [torch.nn.Linear(before, after), torch.nn.ReLU(inplace=True)]
    last = torch.nn.Linear(hidden[-1], 1)
    last.weight.data *= 0.1
    last.bias.data *= 0
    return torch.nn.Sequential(*stack, last)
