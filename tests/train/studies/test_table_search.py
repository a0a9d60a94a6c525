import itertools

import pytest

from ambulance_env import InputError, evaluate
from tests.agents.towns import town
from train import search_table

# With a cover this long the model cannot tell the stations apart, so its list is a poor start.
TOWN, START = town(3, stations=4, units=2, horizon={"calls": 300}), "cover=99"


def responses(policies):
    results = evaluate(TOWN, policies, replications=40, workers=1).summary()["results"]
    return [result["mean_response"]["mean"] for result in results]


def test_a_searched_list_is_as_good_as_the_best_of_all_on_unseen_calls(tmp_path):
    every = []
    for first, second in itertools.product(range(4), repeat=2):
        (path := tmp_path / f"{first}{second}.csv").write_text(f"station\ns{first}\ns{second}\n")
        every.append(f"priority-list:table={path}")
    found = search_table(TOWN, f"priority-list:{START}", tmp_path / "found.csv", effort=0.03)
    searched, start, *others = responses([found, f"priority-list:{START}", *every])
    assert searched < min(others) + 0.1 * (start - min(others))


@pytest.mark.parametrize("name", ["compliance", "closest+priority-list", "station-values"])
def test_the_written_table_is_the_policy_that_was_searched(name, tmp_path, monkeypatch):
    monkeypatch.setattr("train.studies.table_search._Lists.moves", lambda *_: [])
    found = search_table(TOWN, f"{name}:busy=0.4", tmp_path / "table.csv", effort=0.001)
    assert found.endswith("table.csv")
    assert len(set(responses([found, f"{name}:busy=0.4"]))) == 1


def test_tune_searches_and_never_overwrites(cli, tmp_path):
    TOWN.save(tmp_path / "town")
    arguments = "tune", tmp_path / "town", "--grid", "busy=0.3", "--search", tmp_path / "t.csv"
    done = cli(*arguments, "--policy", "compliance", "--effort", 0.001, "--json").json
    assert done["policy"] == f"compliance:table={tmp_path / 't.csv'}"
    assert "already exists" in cli(*arguments, "--policy", "compliance").err
    with pytest.raises(InputError, match="no table to search"):
        search_table(TOWN, "dmexclp", tmp_path / "other.csv")


def test_tune_tries_the_searched_table_on_the_same_calls_as_the_rest(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("train.studies.table_search._Lists.moves", lambda *_: [])
    TOWN.save(tmp_path / "town")
    arguments = "tune", tmp_path / "town", "--grid", "busy=0.3", "--search", tmp_path / "t.csv"
    flags = "--policy", "compliance", "--effort", 0.001, "--seed", 5, "--replications", 3, "--json"
    done = cli(*arguments, *flags).json
    means = {trial["policy"]: trial["mean_response"] for trial in done["trials"]}
    # With no move to make, the searched table is the best trial's.
    assert means.pop(done["policy"]) == min(means.values())
