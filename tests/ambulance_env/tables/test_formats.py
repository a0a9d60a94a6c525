"""Every format that a portal offers gives the same table."""

import bz2
import gzip
import json
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

from ambulance_env.errors import InputError
from ambulance_env.tables.durations import to_durations
from ambulance_env.tables.table import read_table

CSV = "name,beds\nZürich,7\nQuito,\n"
ROWS = [{"name": "Zürich", "beds": 7}, {"name": "Quito", "beds": None}]
LISTS = [list(row.values()) for row in ROWS]
FRAME = pd.DataFrame(ROWS)
# UTM zone 31 has its false easting of 500 km on the meridian 3 degrees east.
ON_GRID, IN_DEGREES = (500_000, 0), "POINT (3.00000000 0.00000000)"


def assert_clean(path):
    table = read_table(path)
    assert (table.text("name"), table.text("beds")) == (["Zürich", "Quito"], ["7", ""])
    return table


def zipped(path, files):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


def saved_json(folder, document):
    text = document if isinstance(document, str) else json.dumps(document)
    (folder / "table.json").write_text(text, "utf-8")
    return folder / "table.json"


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress])
def test_a_compressed_file(tmp_path, compress):
    (tmp_path / "table").write_bytes(compress(CSV.encode("utf-16")))
    assert_clean(tmp_path / "table")


def test_the_table_in_a_zip_is_told_from_its_notes(tmp_path):
    FRAME.to_excel(tmp_path / "t.xlsx", index=False)
    notes = {"README.txt": "Notes", "meta.json": "{}", "__MACOSX/._t.csv": "x"}
    assert_clean(zipped(tmp_path / "a.zip", notes | {"data/t.csv": CSV}))
    assert_clean(zipped(tmp_path / "b.zip", {"t.xlsx": (tmp_path / "t.xlsx").read_bytes()}))
    with pytest.raises(InputError, match=r"a\.csv, b\.csv\. Unpack"):
        read_table(zipped(tmp_path / "c.zip", {"a.csv": CSV, "b.csv": CSV}))


def test_a_fault_in_an_archive_names_the_archive(tmp_path):
    with pytest.warns(UserWarning, match=r"a\.zip, line 2"):
        assert_clean(zipped(tmp_path / "a.zip", {"t.csv": CSV.encode("cp1252")}))


def test_an_old_excel_workbook():
    table = assert_clean(Path(__file__).with_name("old.xls"))
    assert table.text("opened") == ["2024-03-13 01:45:16", "07:30:00"]
    assert table.lines.tolist() == [4, 5]


def test_parquet(tmp_path):
    moments = pd.to_datetime(["2024-03-13 01:45:16", None]).as_unit("ms").tz_localize("Etc/GMT-1")
    FRAME.assign(at=moments, took=pd.Timedelta(seconds=447)).to_parquet(tmp_path / "t")
    table = assert_clean(tmp_path / "t")
    assert table.text("at") == ["2024-03-13 01:45:16.000+0100", ""]
    assert to_durations(table.text("took")).tolist() == [7.45, 7.45]


def test_geoparquet(tmp_path):
    import pyarrow.parquet
    import pyproj

    table = pyarrow.Table.from_pandas(FRAME.assign(shape=[shapely.Point(ON_GRID).wkb, None]))
    column = {"encoding": "WKB", "crs": pyproj.CRS(32631).to_json_dict()}
    table = table.replace_schema_metadata({"geo": json.dumps({"columns": {"shape": column}})})
    pyarrow.parquet.write_table(table, tmp_path / "t")
    assert assert_clean(tmp_path / "t").text("shape") == [IN_DEGREES, ""]


JSON = {
    "records": ROWS,
    "lines": "\n".join(map(json.dumps, ROWS)),
    "lists": [["name", "beds"], *LISTS],
    "by column": {"name": ["Zürich", "Quito"], "beds": [7, None]},
    "CKAN": {"result": {"fields": [{"id": key} for key in "abc"], "records": ROWS}},
    "Socrata": {"meta": {"view": {"columns": [{"name": "name"}, {"name": "beds"}]}}, "data": LISTS},
    **{
        f"pandas {way}": FRAME.to_json(orient=way) for way in ("columns", "index", "split", "table")
    },
}


@pytest.mark.parametrize("layout", JSON)
def test_json(tmp_path, layout):
    assert_clean(saved_json(tmp_path, JSON[layout]))


def test_nested_fields_become_columns(tmp_path):
    row = {"call": {"id": "007"}, "at": {"type": "Point", "coordinates": [3, 0]}}
    table = read_table(saved_json(tmp_path, [row]))
    assert table.frame.to_dict("records") == [{"call.id": "007", "at": IN_DEGREES}]


def features(*shapes, key="properties"):
    return [{key: row, "geometry": shape} for row, shape in zip(ROWS, shapes, strict=True)]


@pytest.mark.parametrize(
    "document",
    [
        {"features": features({"type": "Point", "coordinates": [3, 0, 12]}, None)},
        {"features": features(shapely.box(2, -1, 4, 1).__geo_interface__, None)},
        {
            "crs": {"properties": {"name": "urn:ogc:def:crs:EPSG::32631"}},
            "features": features({"type": "Point", "coordinates": ON_GRID}, None),
        },
        {
            "spatialReference": {"wkid": 32631},
            "features": features({"x": 500_000, "y": 0}, {"x": "NaN"}, key="attributes"),
        },
    ],
    ids=["point", "area", "on a grid", "ArcGIS"],
)
def test_features_have_their_position_in_degrees(tmp_path, document):
    cells = assert_clean(saved_json(tmp_path, document)).text("geometry")
    assert [cell.replace("-0.", "0.") for cell in cells] == [IN_DEGREES, ""]


def write_layer(path):
    shapes = shapely.to_wkb([shapely.Point(ON_GRID), None])
    columns = [np.array(["Zürich", "Quito"], object), np.array([7, np.nan])]
    pyogrio.raw.write(
        str(path), shapes, columns, ["name", "beds"], geometry_type="Point", crs="EPSG:32631"
    )
    return path


@pytest.mark.parametrize("name", ["sites.shp", "sites.gpkg"])
def test_a_map_layer_loose_or_zipped(tmp_path, name):
    loose = write_layer(tmp_path / name)
    parts = {f"layer/{part.name}": part.read_bytes() for part in tmp_path.iterdir()}
    for path in (loose, zipped(tmp_path / "sites.zip", parts)):
        assert assert_clean(path).text("geometry") == [IN_DEGREES, ""]


def test_a_shapefile_without_its_other_parts(tmp_path):
    write_layer(tmp_path / "sites.shp").with_suffix(".shx").unlink()
    with pytest.raises(InputError, match=r"needs its \.shx"):
        read_table(tmp_path / "sites.shp")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'[\n{"name": }]', "line 2: this is not valid JSON"),
        (b'// Exported today\n[{"name": 1}]', "line 1: this is not valid JSON"),
        (b'{"error": "not found"}', "holds no records"),
        (b"[" * 100_000, "holds no records"),
        (b"<!DOCTYPE html><p>Not found, sorry", "is a web page"),
        (b"PAR1 cut short", "not a readable Parquet"),
        (b"\xd0\xcf\x11\xe0 cut short", "not a readable workbook"),
        (gzip.compress(CSV.encode())[:-9], "cannot be unpacked"),
    ],
    ids=range(8),
)
def test_a_damaged_file_is_named(tmp_path, content, message):
    (tmp_path / "table").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "table")


def test_a_missing_library_names_its_extra(tmp_path, monkeypatch):
    FRAME.to_parquet(tmp_path / "t")
    write_layer(tmp_path / "sites.shp")
    for module, file, extra in (("pyarrow", "t", "parquet"), ("pyogrio", "sites.shp", "gis")):
        monkeypatch.setitem(sys.modules, module, None)
        with pytest.raises(InputError, match=rf"pip install .*\[{extra}\]"):
            read_table(tmp_path / file)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("[name],[note]\nA,b\n", ["[name]", "[note]"]),
        ("name,tags\n" + "A,fall | head | adult\n" * 9, ["name", "tags"]),
        ("name,tags\n" + "A,fall; adult\n" * 9, ["name", "tags"]),
        ("name,lat,type|code\n" + "A,1.5,fall|7\n" * 9, ["name", "lat", "type|code"]),
        ("name;tags\n" + "A;fall, head, adult\n" * 9, ["name", "tags"]),
        ("Sites, by name, 2024\nlat;lon\n" + "1,5;2,5\n" * 9, ["lat", "lon"]),
    ],
)
def test_punctuation_in_cells_is_not_taken_for_the_format(tmp_path, text, columns):
    (tmp_path / "table").write_text(text)
    assert read_table(tmp_path / "table").columns == columns
