import numpy as np
import pytest
from hypothesis import given
from scipy.sparse.csgraph import shortest_path

from ambulance_env.errors import InputError
from ambulance_env.moveup import Network, load_network
from ambulance_env.single_vehicle.drawing import layout
from ambulance_env.single_vehicle.examples import random_network
from tests.agents.single_vehicle.networks import networks

FILES = {
    "network.toml": 'format = 1\ncalls_per_hour = 2\ntarget_minutes = 1\nhospitals = ["Café"]\n',
    "nodes.csv": "node,call_probability,x,y\n007,0.5,0,0\nCafé,0.2,3,0\nQuay,0.3,3,1\n",
    "links.csv": "from,to\n007,Café\nCafé,Quay\n",
}
SMALL = Network(
    nodes=["007", "Café", "Quay"],
    links=[(0, 1), (1, 2)],
    call_probability=[0.5, 0.2, 0.3],
    calls_per_hour=2,
    target_minutes=1,
    hospitals=[1],
    positions=[(0, 0), (3, 0), (3, 1)],
)


def write(folder, changes=(), encoding="utf-8"):
    for name, text in (FILES | dict(changes)).items():
        (folder / name).write_text(text, encoding=encoding)
    return folder


@given(networks())
def test_coverage_and_hospitals_agree_with_a_full_distance_matrix(network):
    linked = np.zeros((network.size, network.size))
    linked[tuple(network.links.T)] = 1
    steps = shortest_path(linked, directed=False)
    in_time = steps * network.step_minutes <= network.target_minutes
    assert network.coverage == pytest.approx(in_time @ network.call_probability)
    if network.hospitals:
        closest = np.take(network.hospitals, steps[:, network.hospitals].argmin(axis=1))
        assert (network.to_hospital.source == closest).all()


def test_a_target_is_not_lost_to_rounding():
    assert SMALL.replace(step_minutes=0.1, target_minutes=0.3).target_steps == 3


def test_probabilities_that_nearly_sum_to_one_are_scaled():
    assert SMALL.replace(call_probability=[0.33] * 3).call_probability == pytest.approx(1 / 3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"links": [(0, 1)]}, "disconnected.*'007'.*'Quay'"),
        ({"links": [(0, 0)]}, "disconnected"),
        ({"links": []}, "pairs of nodes"),
        ({"links": [(0, 1), (1, 3)]}, "links has node 3"),
        ({"hospitals": [3]}, "hospitals has node 3"),
        ({"hospitals": [1, 1]}, "'Café' is used twice"),
        ({"call_probability": [50, 20, 30]}, "sum to 100, not 1"),
        ({"call_probability": [0.5, 0.5]}, "one number for each of 3 nodes"),
        ({"call_probability": [0.5, 0.5, np.nan]}, "not a number"),
    ],
)
def test_impossible_networks(changes, message):
    with pytest.raises(InputError, match=message):
        SMALL.replace(**changes)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_folder_or_its_file_is_read(tmp_path, encoding):
    write(tmp_path, encoding=encoding)
    assert load_network(tmp_path) == load_network(str(tmp_path / "network.toml")) == SMALL


def test_a_european_spreadsheet_gives_the_same_network(tmp_path):
    nodes = "Node;Call probability;X;Y\r\n007;0,5;0;0\r\nCafé;0,2;3;0\r\n\r\nQuay;0,3;3;1\r\n"
    assert load_network(write(tmp_path, {"nodes.csv": nodes})) == SMALL


def test_a_name_is_matched_however_its_accent_was_saved(tmp_path):
    links = FILES["links.csv"].replace("é", "e\u0301")
    assert load_network(write(tmp_path, {"links.csv": links})) == SMALL


def test_driving_times_under_another_name_are_not_ignored_in_silence(tmp_path):
    with pytest.warns(UserWarning, match="no 'minutes' column"):
        load_network(write(tmp_path, {"links.csv": "from,to,time\n007,Café,3\nCafé,Quay,1"}))


def test_long_links_are_cut_into_steps(tmp_path):
    links = "from,to,minutes\nCafé,007,2.6\nCafé,Quay,0.2\n007,Café,9\n"
    network = load_network(write(tmp_path, {"links.csv": links}))
    assert network.nodes[3:] == ("007-Café 1/3", "007-Café 2/3")
    assert network.positions[3:].tolist() == [[1, 0], [2, 0]]
    assert network.to_hospital.steps.tolist() == [3, 0, 1, 2, 1]
    assert network.coverage == pytest.approx([0.5, 0.5, 0.5, 0.5, 0.2])


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("network.toml", "format = 1", "format = 2", "Upgrade"),
        ("network.toml", "format = 1", "format", "not the TOML file of a network"),
        ("network.toml", "target_minutes", "target_mins", "Did you mean 'target_minutes'"),
        ("network.toml", "calls_per_hour = 2", "", r"network\.toml: calls_per_hour: .*required"),
        ("network.toml", '["Café"]', '["Cafe"]', "Unknown hospital node 'Cafe'"),
        ("network.toml", '["Café"]', '"Café"', "must be a list"),
        ("nodes.csv", "0.5", "0.4", r"nodes\.csv: call_probability: .* sum to 0\.9"),
        ("nodes.csv", "0.2", "-0.2", r"nodes\.csv, line 3: .*negative"),
        ("nodes.csv", "Quay", "007", r"nodes\.csv, line 4: .*name of its own"),
        ("links.csv", "Quay", "Key", r"links\.csv, line 3: Unknown node 'Key'"),
        ("links.csv", "Café,Quay\n", "", r"links\.csv: .*disconnected"),
        ("links.csv", "to\n007,Café\nCafé,Quay", "to,minutes\n007,Café,1e9\nCafé,Quay,1", "Raise"),
    ],
)
def test_errors_name_the_file_and_the_cause(tmp_path, name, old, new, message):
    with pytest.raises(InputError, match=message):
        load_network(write(tmp_path, {name: FILES[name].replace(old, new)}))


@pytest.mark.parametrize("size", [40, 400])
def test_a_layout_keeps_neighbours_close(size):
    network = random_network(size, 0, calls_per_hour=1, target_minutes=1)
    places = layout(network)
    linked = np.linalg.norm(np.subtract(*places[network.links.T]), axis=1).mean()
    assert linked < 0.6 * np.linalg.norm(places[:, None] - places, axis=2).mean()
