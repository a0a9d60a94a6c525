"""Travel times from a road file: OSMnx GraphML, .osm or .osm.pbf, packed or not."""

from ambulance_env.importers.roads.times import road_minutes

__all__ = ["road_minutes"]
