"""A user's own network: `network.toml`, beside a table of nodes and a table of links."""

import tomllib
import unicodedata
import warnings
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ambulance_env.errors import InputError, unknown
from ambulance_env.files import check_format
from ambulance_env.scenario.values import Array
from ambulance_env.single_vehicle.network import MAX_NODES, Network
from ambulance_env.tables.table import Table, read_table
from ambulance_env.tables.text import read_text

FORMAT = 1
_TABLES = {"nodes": "nodes.csv", "links": "links.csv"}
_SETTINGS = [name for name in Network.model_fields if name not in ("call_probability", "positions")]


def read_network(path: Path) -> Network:
    """Read a folder that holds `network.toml`, or a TOML file of any name."""
    path = path / "network.toml" if path.is_dir() else path
    settings = _read_settings(path)
    nodes, links = (read_table(path.parent / settings.pop(name)) for name in _TABLES)
    names = _node_names(nodes)
    probability = nodes.numbers("call_probability")
    if probability.min() < 0:
        raise nodes.error(int(probability.argmin()), "call_probability must not be negative.")
    fields: dict[str, Any] = {
        "nodes": list(names),
        "links": np.column_stack([_ends(links, end, names) for end in ("from", "to")]),
        "call_probability": probability,
        "positions": _positions(nodes),
    }
    minutes = _link_minutes(links)
    try:
        hospitals = [_position(name, names, "hospital node") for name in settings.pop("hospitals")]
        network = Network(**fields, hospitals=tuple(dict.fromkeys(hospitals)), **settings)
        return network if minutes is None else _split_links(network, minutes)
    except InputError as error:
        # What is wrong with the network as a whole can by now only be that it is disconnected.
        tables = {"nodes": nodes, "call_probability": nodes, "positions": nodes, "Network": links}
        table = tables.get(str(error).partition(":")[0])
        cause = str(error).removeprefix("Network: ")
        raise InputError(f"{table.path if table else path}: {cause}") from None


def _read_settings(path: Path) -> dict[str, Any]:
    """Return the checked settings of a network's TOML file, with defaults for the tables' names."""
    text = read_text(path)
    try:
        settings: dict[str, Any] = _TABLES | {"hospitals": []} | tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not the TOML file of a network: {error}.") from None
    check_format(settings.pop("format", None), FORMAT, path)
    for name in settings.keys() - _SETTINGS:
        raise InputError(f"{path}: {unknown('setting', name, _SETTINGS)}")
    for name, default in _TABLES.items():
        if not isinstance(settings[name], str):
            raise InputError(f'{path}: {name} must name a file, such as "{default}".')
    if not isinstance(settings["hospitals"], list):
        raise InputError(f'{path}: hospitals must be a list of nodes, such as ["24"].')
    return settings


def _tidy(name: object) -> str:
    """Return one spelling for names that look the same, as the files may be saved differently."""
    return unicodedata.normalize("NFC", " ".join(str(name).split()))


def _node_names(nodes: Table) -> dict[str, int]:
    """Return each node's index by its name, or raise an InputError for an empty or repeated one."""
    names: dict[str, int] = {}
    for row, name in enumerate(map(_tidy, nodes.text("node"))):
        if not name or name in names:
            raise nodes.error(row, f"each node needs a name of its own, not {name!r}.")
        names[name] = row
    return names


def _position(name: object, names: dict[str, int], kind: str) -> int:
    """Return the index of a named node, or raise an InputError that calls it a `kind`."""
    if (tidy := _tidy(name)) not in names:
        raise unknown(kind, tidy, names)
    return names[tidy]


def _ends(links: Table, column: str, names: dict[str, int]) -> list[int]:
    """Return the index of the node that each link names in one column."""
    ends = []
    for row, name in enumerate(links.text(column)):
        try:
            ends.append(_position(name, names, "node"))
        except InputError as error:
            raise links.error(row, str(error)) from None
    return ends


def _positions(nodes: Table) -> Array | None:
    """Return the nodes' x and y, [nodes, 2], or None if the table lacks either."""
    if not (nodes.find("x") and nodes.find("y")):
        return None
    return np.column_stack([nodes.numbers("x"), nodes.numbers("y")])


def _link_minutes(links: Table) -> Array | None:
    """Return each link's driving minutes, [links], or None if the table has no such column."""
    if not links.find("minutes"):
        if len(links.columns) > 2:
            warnings.warn(
                f"{links.path} has no 'minutes' column, so every link takes one step. "
                "If another column holds the driving times, rename it.",
                stacklevel=2,
            )
        return None
    minutes = links.numbers("minutes")
    if minutes.min() < 0:
        raise links.error(int(minutes.argmin()), "minutes must not be negative.")
    return minutes


def _split_links(network: Network, minutes: Array) -> Network:
    """Cut each link into the nearest whole number of steps, at new nodes that have no calls."""
    steps = np.maximum(1, np.floor(minutes / network.step_minutes + 0.5))
    if network.size + (steps - 1).sum() > MAX_NODES:
        raise InputError(
            f"the links' minutes would make over {MAX_NODES:,} nodes. Raise step_minutes."
        )
    # Longest first, so that the quickest of a repeated link is the one that is kept.
    roads = {
        tuple(sorted(network.links[link].tolist())): int(steps[link]) for link in np.argsort(-steps)
    }
    names = list(network.nodes)
    links: list[tuple[int, int]] = []
    places = list(np.zeros((network.size, 2)) if network.positions is None else network.positions)
    for (one, other), count in sorted(roads.items()):
        if one != other:
            links += pairwise([one, *range(len(names), len(names) + count - 1), other])
            names += [f"{names[one]}-{names[other]} {step}/{count}" for step in range(1, count)]
            places += list(np.linspace(places[one], places[other], count + 1)[1:-1])
    return network.replace(
        nodes=names,
        links=links,
        call_probability=np.pad(network.call_probability, (0, len(names) - network.size)),
        positions=None if network.positions is None else places,
    )
