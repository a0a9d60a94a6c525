"""Find a network by its name or its files."""

from pathlib import Path

from ambulance_env.errors import unknown
from ambulance_env.single_vehicle.examples import line_30, line_30_next_call, line_250, network_35
from ambulance_env.single_vehicle.network import Network

NetworkLike = Network | str | Path

EXAMPLES = {
    "line-30": line_30,
    "line-250": line_250,
    "line-30-next-call": line_30_next_call,
    "network-35": network_35,
}


def load_network(network: NetworkLike, *, calls_per_hour: float | None = None) -> Network:
    """Return a network for the one-ambulance model, optionally at another call rate.

    Args:
        network: A `Network`, a name in `EXAMPLES`, or the path of a network's folder or TOML file.
        calls_per_hour: A rate to replace the network's own.

    Returns:
        The checked network.

    Raises:
        InputError: If there is no such network, a file has a mistake in it, or the rate is out of
            range.
    """  # noqa: DOC501
    if isinstance(network, Network):
        found = network
    elif isinstance(network, str) and network in EXAMPLES:
        found = EXAMPLES[network]()
    elif isinstance(network, str | Path) and Path(network).exists():
        from ambulance_env.single_vehicle.folder import read_network

        found = read_network(Path(network))
    else:
        raise unknown("network or folder", str(network), EXAMPLES)
    return found if calls_per_hour is None else found.replace(calls_per_hour=calls_per_hour)
