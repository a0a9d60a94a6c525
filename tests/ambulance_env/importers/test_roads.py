import bz2
import gzip
import zipfile

import numpy as np
import pytest

from ambulance_env.errors import InputError
from ambulance_env.importers.roads import road_minutes
from ambulance_env.importers.roads.streets import speed_limit
from ambulance_env.importers.roads.times import read_streets
from ambulance_env.scenario import Zones
from ambulance_env.tables import archives

osmium = pytest.importorskip("osmium")

KM = 1 / 111.195
# A square of 1 km on the equator, with a place at each of its first two corners.
CORNERS = {1: (0, 0), 2: (KM, 0), 3: (KM, KM), 4: (0, KM)}
PLACES = Zones(x=[0, KM], y=[0, 0], geographic=True)
DETOUR = ((2, 3, 4, 1), {"highway": "primary", "maxspeed": "60"})


def osm(*ways, corners=CORNERS, nodes_last=False):
    nodes = [f'<node id="{n}" lon="{x:.7f}" lat="{y:.7f}"/>' for n, (x, y) in corners.items()]
    lines = [
        f'<way id="{number}">'
        + "".join(f'<nd ref="{ref}"/>' for ref in refs)
        + "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
        + "</way>"
        for number, (refs, tags) in enumerate(ways, 1)
    ]
    return f'<osm version="0.6">{"".join(lines + nodes if nodes_last else nodes + lines)}</osm>'


def graphml(*edges, direction="directed", corners=CORNERS):
    def data(values):
        return "".join(f'<data key="{key}">{value}</data>' for key, value in values.items())

    places = {node: {"x": x, "y": y} for node, (x, y) in corners.items()}
    keys = ("x", "y", "length", "highway", "maxspeed", "travel_time")
    return (
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
        + "".join(f'<key id="{k}" for="all" attr.name="{k}" attr.type="string"/>' for k in keys)
        + f'<graph edgedefault="{direction}">'
        + "".join(f'<node id="{n}">{data(place)}</node>' for n, place in places.items())
        + "".join(f'<edge source="{a}" target="{b}">{data(tags)}</edge>' for a, b, tags in edges)
        + "</graph></graphml>"
    )


@pytest.fixture
def there_and_back(tmp_path):
    def drive(content, places=PLACES):
        (tmp_path / "map").write_bytes(content.encode() if isinstance(content, str) else content)
        minutes, drive.notes = road_minutes(tmp_path / "map", places)
        assert not minutes.diagonal().any()
        return pytest.approx((minutes[0, 1], minutes[1, 0]), abs=1e-3)

    return drive


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ({}, (2, 2)),
        ({"maxspeed": "40"}, (1.5, 1.5)),
        ({"maxspeed": "25 mph"}, (1.4913, 1.4913)),
        ({"maxspeed": "120 mph"}, (2, 2)),
        ({"maxspeed": "40", "maxspeed:backward": "60"}, (1.5, 1)),
        ({"oneway": "yes"}, (2, 3)),
        ({"oneway": "-1"}, (3, 2)),
        ({"oneway": "reversible"}, (2, 2)),
        ({"junction": "roundabout"}, (2, 3)),
        ({"highway": "motorway"}, (0.6, 3)),
        ({"highway": "footway"}, (3, 3)),
        ({"access": "no"}, (3, 3)),
        ({"access": "no", "emergency": "yes"}, (2, 2)),
    ],
)
def test_tags_set_direction_and_speed(there_and_back, tags, expected):
    assert there_and_back(osm(((1, 2), {"highway": "residential"} | tags), DETOUR)) == expected


@pytest.mark.parametrize(
    ("tag", "kmh"),
    [("['30', '50']", 40), ("30;50", 40), ("10MPH", 16.09344), ("none", np.nan), ("0", np.nan)],
)
def test_speed_limits(tag, kmh):
    assert speed_limit(tag) == pytest.approx(kmh, nan_ok=True)


def test_a_missing_limit_is_that_of_like_roads(there_and_back):
    posted = ((2, 3), {"highway": "primary", "maxspeed": "20"})
    assert there_and_back(osm(((1, 2), {"highway": "primary"}), posted)) == (3, 3)
    assert "2 of 4 road segments have no usable speed limit" in there_and_back.notes[0]


def test_a_clipped_way_is_not_bridged(there_and_back):
    assert there_and_back(osm(((1, 99, 2), DETOUR[1]), DETOUR)) == (3, 3)
    assert "1 ways run off the edge" in there_and_back.notes[0]


def test_places_join_the_main_network_in_a_straight_line(there_and_back):
    island = {5: (-KM, 0), 6: (-KM, KM / 10)}
    text = osm(DETOUR, ((5, 6), DETOUR[1]), corners=CORNERS | island)
    assert there_and_back(text, PLACES.replace(x=[-KM, KM])) == (3 + 60 / 25,) * 2


def test_files_from_overpass_and_from_editors(there_and_back):
    assert there_and_back(osm(DETOUR, nodes_last=True)) == (3, 3)
    drawn = osm(DETOUR, ((1, -1, 2), DETOUR[1]), corners=CORNERS | {-1: (KM / 2, 0)})
    assert there_and_back(drawn) == (1, 1)


def test_every_packing_and_encoding_reads_the_same(there_and_back, tmp_path):
    text = osm(DETOUR)
    (tmp_path / "a.osm").write_text(text)
    with osmium.SimpleWriter(tmp_path / "a.osm.pbf") as writer:
        for item in osmium.FileProcessor(tmp_path / "a.osm"):
            writer.add(item)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for name in ("maps/a.osm", "__MACOSX/._a.osm", "readme.txt"):
            archive.writestr(name, text)
    packed = [(tmp_path / name).read_bytes() for name in ("a.osm.pbf", "a.zip")]
    packed += [gzip.compress(text.encode()), bz2.compress(text.encode())]
    declared = "<?xml version='1.0' encoding='UTF-8'?>" + text
    for content in [
        *packed,
        declared.encode("utf-8-sig"),
        declared.encode("utf-16"),
        "\n" + declared,
    ]:
        assert there_and_back(content) == (3, 3)


def test_graphml_keeps_the_fastest_of_parallel_edges(there_and_back):
    text = graphml(
        (1, 2, {"length": 2000, "highway": "['footway', 'residential']", "maxspeed": "['40']"}),
        (1, 2, {"length": 2000, "highway": "residential", "maxspeed": "30"}),
        (1, 2, {"length": 100, "highway": "steps"}),
        (1, 1, {"length": 100}),
        (2, 1, {"length": 1000, "maxspeed": "100", "travel_time": 300}),
    )
    assert there_and_back(text) == (3, 5)
    assert there_and_back(graphml((1, 2, {"maxspeed": 20}), direction="undirected")) == (3, 3)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("lat,lon\n1,2", "not a road file"),
        (osm(DETOUR)[:-30], "damaged"),
        (graphml((1, 2, {}))[:-30], "damaged"),
        (graphml((1, 2, {"length": "far"})), "damaged"),
        (gzip.compress(osm(DETOUR).encode(), mtime=0)[:-30], "cannot be unpacked"),
        (osm(((1, 2), {"highway": "footway"})), "no roads"),
        (osm(((1, 2), {"highway": "motorway"})), "there and back"),
        (osm(DETOUR, corners={n: (x + 1, y) for n, (x, y) in CORNERS.items()}), "does not cover"),
        (graphml((1, 2, {}), corners={1: (5e5, 4e6), 2: (5e5, 4e6)}), "projected"),
    ],
    ids=lambda value: str(value)[:16],
)
def test_a_wrong_file_is_refused(there_and_back, content, message):
    with pytest.raises(InputError, match=f"map.*{message}"):
        there_and_back(content)


def test_unpacking_stops_at_the_limit(there_and_back, monkeypatch):
    monkeypatch.setattr(archives, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="limit"):
        there_and_back(gzip.compress(b" " * 1001))


@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("piedmont.graphml", "841 of 944 road segments"),
        ("piedmont.graphml", "3 of 352 nodes are cut off"),
        ("west_oakland.osm", "no usable speed limit"),
        ("manhattan.osm.zip", "542 ways run off"),
    ],
)
def test_real_road_files_give_town_speeds(data, name, note):
    streets = read_streets(data / "roads" / name)
    some = np.random.default_rng(0).choice(len(streets.longitude), 20, replace=False)
    x, y = np.take(streets.longitude, some), np.take(streets.latitude, some)
    places = Zones(x=x, y=y, geographic=True)
    minutes, notes = road_minutes(data / "roads" / name, places)
    km = np.linalg.norm(places.planar()[:, None] - places.planar(), axis=2)
    assert 15 < 60 * km.sum() / minutes.sum() < 50
    assert note in " ".join(notes)
