import subprocess
import sys
import zipfile

import numpy as np
import pytest
from openpyxl import Workbook

from ambulance_env.errors import InputError
from ambulance_env.tables import archives, text
from ambulance_env.tables.cells import to_numbers
from ambulance_env.tables.table import read_table
from ambulance_env.tables.text import read_text

CLEAN = "name,lat,lon\nZürich,47.3769,8.5417\nQuito,-0.1807,-78.4678\n"
HEADER, BODY = CLEAN.split("\n", 1)
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def saved(tmp_path):
    def save(content, encoding="utf-8"):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save


def assert_clean(table):
    assert table.text("name") == ["Zürich", "Quito"]
    assert table.numbers("lat").tolist() == [47.3769, -0.1807]
    assert table.numbers("lon").tolist() == [8.5417, -78.4678]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_is_recognised(saved, encoding):
    assert read_text(saved(CLEAN.replace("\n", "\r\n"), encoding)) == CLEAN


def test_a_legacy_code_page_is_said_or_given(saved):
    with pytest.warns(UserWarning, match="line 2.*Windows-1252"):
        assert_clean(read_table(saved(CLEAN, "cp1252")))
    assert read_table(saved("a,b\nŁódź,1\n", "cp1250"), encoding="cp1250").text("a") == ["Łódź"]


FORMS = {
    "semicolons and decimal commas": SEMICOLONS,
    "tabs and decimal commas": SEMICOLONS.replace(";", "\t"),
    "sep line": "sep=|\n" + CLEAN.replace(",", "|"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "titles": "Stations,,\n,,\nExported:,today\n# by the office\n" + CLEAN,
    "padding and case": " NAME , Lat,LON,\n" + BODY.replace(",", ", ").replace("\n", ",\n\n"),
    "units": f"{HEADER}\n,deg,deg\n{BODY}",
    "header again": CLEAN.replace("Quito", f"{HEADER}\nQuito"),
    "total": CLEAN + "Total,47.2,-69.9\n",
    "fence": f"```csv\n{CLEAN}```\n",
    "minus signs": CLEAN.replace("-0.1807", "(0.1807)").replace("-", "\u2212"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_one(saved, form):
    assert_clean(read_table(saved(FORMS[form])))


def test_the_fullest_sheet_of_a_workbook_is_read(tmp_path):
    book = Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Data")
    for row in (HEADER.split(","), ["Zürich", 47.3769, 8.5417], ["Quito", "-0.1807", -78.4678]):
        sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    with pytest.warns(UserWarning, match="'Data'"):
        assert_clean(read_table(tmp_path / "book.xlsx"))


@pytest.mark.parametrize(
    ("cells", "decimal", "expected"),
    [
        (["1,234", "2.5"], ",", [1234, 2.5]),
        (["1.234", "2,5"], ".", [1234, 2.5]),
        (["1,234"], ",", [1.234]),
        (["1,234"], ".", [1234]),
        (["0,125", "1,250"], ".", [0.125, 1.25]),
        (["1 234,5", "7-", "inf", "about 3", ""], ".", [1234.5, -7, np.nan, np.nan, np.nan]),
    ],
)
def test_a_column_shows_its_own_decimal_mark(cells, decimal, expected):
    np.testing.assert_array_equal(to_numbers(cells, decimal), expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('Title\n\nname,lat,lon\n"two\nlines",1,2\nB,north,2\n', "line 6: lat must be a number"),
        (CLEAN + "Paris, France,48.9,2.4\n", "line 4: there are more cells"),
        (CLEAN.replace("Zü", '"Zü'), "line 2: a quotation mark is never closed"),
        ("name,y\nA,1\n", "has no column 'lat'"),
        (HEADER, "no rows"),
        ("", "is empty"),
        (bytes(range(256)), "not a text file"),
        (b"PK\x03\x04 cut short", "cannot be unpacked"),
    ],
)
def test_faults_are_named(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_table(saved(content)).numbers("lat")


def test_limits(saved, tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "book.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("[Content_Types].xml", " " * 2000)
    monkeypatch.setattr(archives, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to"):
        read_table(tmp_path / "book.xlsx")
    with pytest.raises(InputError, match="the limit is"):
        read_text(saved(CLEAN), max_bytes=10)
    monkeypatch.setattr(text, "MAX_LINES", 2)
    with pytest.raises(InputError, match="more than 2 lines"):
        read_table(saved(CLEAN))


def test_reading_text_does_not_load_pandas():
    code = "import sys, ambulance_env.tables; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
