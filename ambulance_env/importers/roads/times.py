"""From a road file and some places to the minutes between them."""

import re
import shutil
import tempfile
from pathlib import Path
from xml.etree.ElementTree import ParseError

import numpy as np

from ambulance_env.errors import InputError
from ambulance_env.importers.roads.graphml import read_graphml
from ambulance_env.importers.roads.network import Network
from ambulance_env.importers.roads.osm import read_osm
from ambulance_env.importers.roads.streets import Streets
from ambulance_env.importers.zoning import Zoning
from ambulance_env.scenario.geography import Zones
from ambulance_env.scenario.values import Array
from ambulance_env.tables.archives import unpacked
from ambulance_env.tables.text import open_text

OFF_ROAD_KMH = 25.0
FAR_KM = 2.0
_SUFFIXES = (".osm", ".pbf", ".graphml", ".xml")
_DAMAGE = (ParseError, RuntimeError, ValueError, LookupError)


def road_minutes(path: str | Path, zones: Zones) -> tuple[Array, list[str]]:
    """Find the driving time between every two zones, by the fastest path at the speed limits.

    Args:
        path: OSMnx GraphML, .osm or .osm.pbf, loose or in a .zip, .gz or .bz2.
        zones: The places, in longitude and latitude.

    Returns:
        Minutes [zones, zones], with 0 on the diagonal, and notes on what was assumed or left out.

    Raises:
        InputError: If the file is damaged, or its roads do not cover the zones.
    """
    if not zones.geographic:
        raise InputError("Roads need zones in longitude and latitude, with geographic=True.")
    streets = read_streets(Path(path))
    network = _network(streets, zones)
    if network.connected.sum() < 2:
        raise InputError(f"{path} has no roads on which a vehicle can drive there and back.")
    points, each = zones.planar(), np.arange(len(zones))
    km = network.snap(points)[1]
    far = km > FAR_KM
    if far.mean() > 0.5:
        raise InputError(
            f"{path} does not cover the area: {far.sum()} of {len(zones)} places are over "
            f"{FAR_KM:g} km from its roads, which lie around latitude "
            f"{np.median(streets.latitude):.2f}, longitude {np.median(streets.longitude):.2f}. "
            "Give a road file of the whole area, and check that latitude and longitude are not "
            "swapped."
        )
    counts = {
        f"of {len(streets.kmh):,} road segments have no usable speed limit, and got one by their "
        "class of road": np.isnan(streets.kmh).sum(),
        "ways run off the edge of the map; their parts on it are kept": streets.clipped,
        f"of {len(network.nodes):,} nodes are cut off from the main network and are not used": (
            ~network.connected
        ).sum(),
        f"places are over {FAR_KM:g} km from a road (at most {km.max():.1f} km), which is driven "
        f"in a straight line at {OFF_ROAD_KMH:g} km/h": far.sum(),
    }
    notes = [f"{Path(path).name}: {count:,} {what}." for what, count in counts.items() if count]
    return network.zone_minutes(
        points, np.ones(len(zones)), Zoning(each, each), OFF_ROAD_KMH
    ), notes


def read_streets(path: Path) -> Streets:
    """Read a road file, whose content says what kind it is."""
    with unpacked(path, lambda name: name.lower().endswith(_SUFFIXES)) as file:
        try:
            streets = _read(file)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except _DAMAGE as error:
            raise InputError(f"{path} is damaged ({error}). Export it again.") from None
    if not streets.tails:
        raise InputError(f"{path} has no roads to drive on. Export highways with their nodes.")
    return streets


def _read(file: Path) -> Streets:
    """Hand an unpacked file to the reader of its format."""
    with file.open("rb") as opened:
        start = opened.read(4096).replace(b"\0", b"")
    if b"OSMHeader" in start[:32]:
        return read_osm(file, "pbf")
    if b"<graphml" not in start and b"<osm" not in start:
        raise InputError("this is not a road file. Give OSMnx GraphML, .osm or .osm.pbf.")
    read = read_graphml if b"<graphml" in start else read_osm
    try:
        return read(file)
    except InputError:
        raise
    except _DAMAGE:
        # An editor may have saved it in another encoding than the one that it declares.
        with tempfile.TemporaryDirectory() as folder, open_text(file) as text:
            copy = Path(folder, "utf-8")
            with copy.open("w", encoding="utf-8") as target:
                target.write(re.sub(r"^\s*<\?xml.*?\?>", "", text.read(4096)))
                shutil.copyfileobj(text, target)
            return read(copy)


def _network(streets: Streets, zones: Zones) -> Network:
    """Return the streets on the zones' plane. Trips cannot start or end on a motorway."""
    nodes = zones.planar(streets.longitude, streets.latitude)
    tails, heads, km = np.array(streets.tails), np.array(streets.heads), np.array(streets.km)
    km = np.where(np.isnan(km), np.hypot(*(nodes[heads] - nodes[tails]).T), km)
    local = np.array([not highway.startswith("motorway") for highway in streets.highways])
    access = np.zeros(len(nodes), bool)
    access[tails[local]] = access[heads[local]] = True
    return Network(nodes, access, tails, heads, 60 * km / streets.speeds())
