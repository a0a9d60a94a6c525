"""What the learners that use torch share: their networks' state as plain arrays."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import torch

from ambulance_env.scenario.values import Array

from .network import Weights


def linear_layers(modules: Iterable[torch.nn.Module]) -> list[torch.nn.Linear]:
    """Return a network's linear layers in order, without the activations between them."""
    return [module for module in modules if isinstance(module, torch.nn.Linear)]


def layer_weights(modules: Iterable[torch.nn.Module]) -> dict[str, Array]:
    """Return copies of the linear layers' weights, under the names that `Network` reads."""
    return {
        f"{name}_{depth}": getattr(layer, name).detach().numpy().copy()
        for depth, layer in enumerate(linear_layers(modules))
        for name in ("weight", "bias")
    }


def torch_state(network: torch.nn.Module, optimiser: torch.optim.Optimizer) -> dict[str, Array]:
    """Return copies of a network's parameters and its optimiser's moments, for a checkpoint."""
    state = {f"network.{name}": value for name, value in network.state_dict().items()}
    for index, moments in optimiser.state_dict()["state"].items():
        state |= {f"optimiser.{index}.{name}": value for name, value in moments.items()}
    return {name: value.numpy().copy() for name, value in state.items()}


def restore_torch(
    network: torch.nn.Module, optimiser: torch.optim.Optimizer, state: Weights
) -> None:
    """Load what `torch_state` returned into a network and its optimiser."""
    network.load_state_dict({n: torch.tensor(state[f"network.{n}"]) for n in network.state_dict()})
    moments: dict[int, dict[str, torch.Tensor]] = {}
    for key, value in state.items():
        if key.startswith("optimiser."):
            _, index, name = key.split(".")
            moments.setdefault(int(index), {})[name] = torch.tensor(value)
    optimiser.load_state_dict(optimiser.state_dict() | {"state": moments})


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep torch to one thread, which makes a run repeatable. Small networks need no more."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)
