import pytest

from ambulance_env.tables.table import read_table
from train.output import plain, write_csv


def test_controls_are_spelt_out_and_lines_are_kept():
    assert plain("a\x1b[2J\r\nb\u202e\udc80") == "a\\x1b[2J\\r\nb\\u202e\\udc80"


def test_the_spaces_and_joiners_of_ordinary_names_stay():
    name = "Saint\xa0Jean 東\u3000京 \u0645\u06cc\u200c\u0631"
    assert plain(name) == name


@pytest.mark.parametrize(("name", "start"), [("Montréal", b"\xef\xbb\xbfcity"), ("Perth", b"city")])
def test_a_csv_with_accents_has_the_mark_by_which_excel_knows_utf_8(tmp_path, name, start):
    write_csv(path := tmp_path / "results.csv", [{"city": name, "mean": 8.5}])
    assert path.read_bytes().startswith(start)
    assert list(read_table(path).text("city")) == [name]
