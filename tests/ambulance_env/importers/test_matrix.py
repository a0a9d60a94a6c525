import numpy as np
import pytest

from ambulance_env.errors import InputError
from ambulance_env.importers.matrix import matrix_minutes
from ambulance_env.scenario import Zones
from ambulance_env.tables.table import read_table

MINUTES = [[0, 4.5, 9], [5, 0, 6], [10, 7, 0]]
PAIRS = "A,A,0|A,B,4.5|A,C,9|B,A,5|B,C,6|C,A,10|C,B,7"
pytestmark = pytest.mark.filterwarnings("error")


def places(names="ABC"):
    return Zones(
        x=[0] * len(names), y=np.arange(len(names)) * 0.03, names=[*names], geographic=True
    )


@pytest.fixture
def read(tmp_path):
    def read(text, *zones, **options):
        (tmp_path / "times.csv").write_text(text.replace("|", "\n"))
        return matrix_minutes(tmp_path / "times.csv", *zones or [places()], **options).tolist()

    return read


@pytest.mark.parametrize(
    "text",
    [
        "0,4.5,9|5,0,6|10,7,0",
        ",4.5,9|5,-,6|10,7,",
        "0;4,5;9|5;0;6|10;7;0",
        "0:00,4:30,9:00|5:00,0,6:00|10:00,7:00,-",
        ",A,B,C|A,0:00:00,0:04:30,0:09:00|B,0:05:00,,0:06:00|C,0:10:00,0:07:00,",
        "00:00:00,04:30:00,09:00:00|05:00:00,,06:00:00|10:00:00,07:00:00,",
        "0,4 min 30 s,9 min|5 mins,0,6m|10 min,7 min,0",
        ",A,B,C|A,0,4.5,9|B,5,0,6|C,10,7,0",
        "from,c ,a,B|B,6,5,0|c,0,10,7|A,9,0,4.5",
        "C,A,B|0,10,7|9,0,4.5|6,5,0",
        "C,0,10,7|A,9,0,4.5|B,6,5,0",
        "t1,t2,t3,name,x,id|0,10,7,C,1.5,1|9,0,4.5,A,1.5,2|6,5,0,B,1.5,3",
        "A,B,C|A,0,4.5,9|B,5,0,6|C,10,7,0",
        ",0,1,2|0,0,4.5,9|1,5,0,6|2,10,7,0",
        "0,1,2|0,4.5,9|5,0,6|10,7,0",
        "Drive times,,,||,A,B,C|A,0,4.5,9|B,5,0,6|C,10,7,0|Source: our own",
        ",A,D,B,C|A,0,1,4.5,9|D,1,0,1,1|B,5,1,0,6|C,10,1,7,0",
        PAIRS,
        PAIRS.replace("A,B", "a,b."),
        "from,to,minutes|" + PAIRS,
        "to,from,km,time|B,A,1,4.5|C,A,2,9|A,B,1,5|C,B,1,6|A,C,2,10|B,C,1,7",
    ],
)
def test_every_layout_gives_the_same_minutes(read, text):
    assert read(text) == MINUTES


@pytest.mark.parametrize(
    ("text", "place"),
    [
        (",A,B,C|A,0,4.5,9|B,5,#REF!,6|C,10,7,n/a", "line 3, column 3"),
        (PAIRS + "|B,B,1.5x", "line 8, column 3"),
    ],
)
def test_text_on_the_diagonal_is_0_with_a_warning(read, text, place):
    with pytest.warns(UserWarning, match=f"{place}: the time from 'B' to itself .* as 0. Give"):
        assert read(text) == MINUTES


@pytest.mark.parametrize(
    "text",
    [
        "zip,10001,2134,10002|10001,0,5,6|2134,4.5,0,9|10002,7,10,0",
        "10001,2134,10002|0,5,6|4.5,0,9|7,10,0",
        "10001.0,0,5,6|2134.0,4.5,0,9|10002.0,7,10,0",
    ],
)
def test_codes_are_labels_and_not_times(read, text):
    assert read(text, places(["02134", "10001", "10002"])) == MINUTES


def test_a_matrix_from_some_places_to_others(read):
    assert read(",C,B,A|Y,3,2,1|X,6,5,4", places("XY"), places()) == [[4, 5, 6], [1, 2, 3]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,4|5,0", "2 rows of 2 times, but 3 rows of 3"),
        ("0,4,9,2|5,0,6,2|10,7,0,2|3,3,3,0", "4 rows of 4 times"),
        ("0,4,9|5,0,none|10,7,0", "line 2, column 3: the time from 'B' to 'C' is missing"),
        ("0,4,9|5,0,6|-1,7,0", "line 3, column 1.*negative"),
        (",A,B,X|A,0,4,9|B,5,0,6|X,10,7,0", "no column for 'C'"),
        (",A,B,C|A,0,4,9|B,5,0,6|C,10,7,0|B,1,0,1", "two rows for 'B'"),
        (PAIRS.replace("|B,C,6", ""), "from 'B' to 'C' is missing"),
        (PAIRS + "|A,B,3", "listed twice"),
        ("just words,|and,more,|", "rows of 0 times"),
    ],
)
def test_a_wrong_matrix_is_refused(read, text, message):
    with pytest.raises(InputError, match=f"times.csv.*{message}"):
        read(text)


def test_labels_that_are_not_the_names_are_warned_of(read):
    with pytest.warns(UserWarning, match="'X' are not the places' names"):
        assert read(",X,Y,Z|X,0,4.5,9|Y,5,0,6|Z,10,7,0") == MINUTES


def test_an_absurd_speed_names_the_unit_that_fits(read):
    seconds = "0,270,540|300,0,360|600,420,0"
    with pytest.warns(UserWarning, match="--matrix-unit seconds"):
        read(seconds)
    assert read(seconds, unit="seconds") == MINUTES


def test_a_time_with_a_colon_has_its_own_unit(read):
    assert read("0,4:30,9:00|5:00,0,6:00|10:00,7:00,0", unit="seconds") == MINUTES
    assert read("0,0:05|0:06,0", places("AB"), unit="hours") == [[0, 5], [6, 0]]


@pytest.mark.parametrize("placeholder", ["999", "9999", "9999.99", "1e6", "2147483647"])
def test_an_unreachable_trip_takes_as_long_as_the_way_back(read, placeholder):
    with pytest.warns(UserWarning, match="1 time.*unreachable.*from 'B' to 'C'"):
        assert read(f"0,4.5,9|5,0,{placeholder}|10,7,0")[1] == [5, 0, 7]


def test_with_no_way_back_it_goes_by_its_distance(read):
    with pytest.warns(UserWarning, match="2 time.*such as 9999 from 'A' to 'C'"):
        minutes = read("0,300,9999|300,0,300|99999,300,0", unit="seconds")
    assert (minutes[0][2], minutes[2][0]) == pytest.approx((10, 10))


def test_a_remote_place_keeps_its_long_times(read):
    zones = Zones(x=[0, 0, 0], y=[0, 0.03, 3], geographic=True)
    assert read("0,5,400|5,0,395|410,405,0", zones)[2] == [410, 405, 0]


def test_the_austin_matrices(data):
    def listed(kind):
        table = read_table(data / "austin" / f"ems_{kind}s.csv")
        x, y = table.numbers("longitude"), table.numbers("latitude")
        return Zones(x=x, y=y, names=table.text(f"{kind}_name"), geographic=True)

    stations, hospitals = listed("station"), listed("hospital")
    with pytest.warns(UserWarning, match="In seconds it would be 46 km/h"):
        between = matrix_minutes(data / "austin" / "s2s_formatted.csv", stations)
    assert between.sum() / 1892 == pytest.approx(1465.72, abs=0.01)
    back = matrix_minutes(data / "austin/h2s_time_matrix.csv", hospitals, stations, unit="seconds")
    assert back.mean() * 60 == pytest.approx(1253.56, abs=0.01)
