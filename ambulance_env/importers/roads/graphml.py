"""Road networks as OSMnx saves them."""

import math
import re
from pathlib import Path

from ambulance_env.errors import InputError, import_extra
from ambulance_env.importers.roads.streets import DEFAULT_KMH, Streets, speed_limit

Attribute = str | float | None


def read_graphml(path: Path) -> Streets:
    """Read the nodes of a GraphML file, and those of its edges that a vehicle can drive on."""
    networkx = import_extra("networkx", "roads")
    try:
        graph = networkx.read_graphml(path, force_multigraph=True)
    except (networkx.NetworkXError, KeyError) as error:
        raise ValueError(error) from None
    streets = Streets()
    for node, attributes in graph.nodes(data=True):
        longitude = _number(attributes.get("lon", attributes.get("x")))
        latitude = _number(attributes.get("lat", attributes.get("y")))
        if not (abs(longitude) <= 180 and abs(latitude) <= 90):
            raise InputError(
                f"node {node} has no longitude and latitude as its x and y. If the graph is "
                "projected, save it after osmnx.project_graph(graph, to_latlong=True)."
            )
        streets.longitude.append(longitude)
        streets.latitude.append(latitude)
    numbers = {node: number for number, node in enumerate(graph)}
    for tail, head, attributes in graph.to_directed(as_view=True).edges(data=True):
        # An edge merged from several ways has a list, written as text.
        classes = set(re.findall(r"\w+", str(attributes.get("highway") or "road")))
        if drivable := [highway for highway in DEFAULT_KMH if highway in classes]:
            km = _positive(attributes.get("length")) / 1000
            streets.add_arc(numbers[tail], numbers[head], drivable[0], _kmh(attributes, km), km)
    return streets


def _kmh(edge: dict[str, Attribute], km: float) -> float:
    """Return an edge's speed from its travel time, its speed or its limit, or else NaN."""
    speeds = (
        3600 * km / _positive(edge.get("travel_time")),
        _positive(edge.get("speed_kph")),
        speed_limit(str(edge.get("maxspeed", ""))),
    )
    return next((kmh for kmh in speeds if not math.isnan(kmh)), math.nan)


def _number(value: Attribute) -> float:
    return math.nan if value is None or value == "" else float(value)


def _positive(value: Attribute) -> float:
    number = _number(value)
    return number if 0 < number < math.inf else math.nan
