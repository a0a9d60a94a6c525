"""OpenStreetMap's own files, as XML or PBF."""

from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from ambulance_env.errors import import_extra
from ambulance_env.importers.roads.streets import DEFAULT_KMH, Streets, speed_limit

if TYPE_CHECKING:
    from osmium.io import File
    from osmium.osm import Node, NodeRef

Location = tuple[float, float]


def read_osm(path: Path, file_format: str = "osm") -> Streets:
    """Read the roads that a vehicle can drive on. `file_format` is "osm" for XML, or "pbf"."""
    osmium = import_extra("osmium", "roads")
    try:
        return _read(osmium, osmium.io.File(str(path.resolve()), file_format))
    except osmium.InvalidLocationError as error:
        raise ValueError(error) from None


def _read(osmium: ModuleType, file: "File") -> Streets:
    # Nodes get a pass of their own, since Overpass writes them after their ways.
    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locations.ignore_errors()
    with osmium.io.Reader(file, osmium.osm.NODE) as reader:
        osmium.apply(reader, locations)
    ways = osmium.FileProcessor(file, osmium.osm.WAY).with_filter(
        osmium.filter.KeyFilter("highway")
    )

    streets = Streets()
    numbers: dict[int, int] = {}
    drawn: dict[int, Location] | None = None

    def number(node: "NodeRef") -> int | None:
        """Return a node's position in `streets`, adding it if new, or None if the file lacks it."""
        nonlocal drawn
        if node.ref not in numbers:
            if node.ref < 0 and drawn is None:
                drawn = _drawn_nodes(osmium.FileProcessor(file, osmium.osm.NODE))
            place = (node.lon, node.lat) if node.location.valid() else (drawn or {}).get(node.ref)
            if place is None:
                return None
            numbers[node.ref] = len(numbers)
            streets.longitude.append(place[0])
            streets.latitude.append(place[1])
        return numbers[node.ref]

    for way in ways.with_filter(locations):
        tags = dict(way.tags)
        if _drivable(tags):
            _add_way(streets, [number(node) for node in way.nodes], tags)
    return streets


def _drawn_nodes(nodes: Iterable["Node"]) -> dict[int, Location]:
    """Return the nodes added in an editor, whose negative ids osmium's index leaves out."""
    return {n.id: (n.lon, n.lat) for n in nodes if n.id < 0 and n.location.valid()}


def _drivable(tags: dict[str, str]) -> bool:
    """Return whether an ambulance may use a way, as it may if the way is merely private."""
    if tags["highway"] not in DEFAULT_KMH or tags.get("area") == "yes":
        return False
    rules = ("emergency", "motorcar", "motor_vehicle", "vehicle", "access")
    return next((tags[rule] for rule in rules if rule in tags), "yes") != "no"


def _add_way(streets: Streets, nodes: list[int | None], tags: dict[str, str]) -> None:
    """Add an arc for each stretch of a way, in each direction in which it may be driven."""
    highway = tags["highway"]
    implied = highway == "motorway" or tags.get("junction") in ("roundabout", "circular")
    oneway = tags.get("oneway", "yes" if implied else "no").lower()
    forward, backward = (
        speed_limit(tags.get(f"maxspeed:{direction}", tags.get("maxspeed", "")))
        for direction in ("forward", "backward")
    )
    streets.clipped += None in nodes
    for tail, head in pairwise(nodes):
        if tail is None or head is None:
            continue
        if oneway not in ("-1", "reverse"):
            streets.add_arc(tail, head, highway, forward)
        if oneway not in ("yes", "true", "1"):
            streets.add_arc(head, tail, highway, backward)
