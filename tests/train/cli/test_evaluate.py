import csv
import json
import sys

import numpy as np
import pytest

from agents import load_policy
from ambulance_env import evaluate
from tests.reference.examples import line, town

GRID = ("evaluate", "grid-cornered", "--replications", 8)
TWO = ("--policy", "closest", "--policy", "preparedness:threshold=5")


def test_json_and_files_hold_the_same_comparison(cli, tmp_path):
    summary = cli(*GRID, *TWO, "--json", "--out", tmp_path / "new").json
    closest, prepared = summary["results"]
    assert [closest["policy"], prepared["policy"]] == [TWO[1], TWO[3]]
    assert closest["calls"] == prepared["by_priority"]["1"]["calls"] == 8000
    assert closest["change"]["mean_response"] == {"mean": 0, "low": 0, "high": 0}
    assert prepared["change"]["mean_response"]["low"] > 0  # as Lee found
    assert {"on_time", "p90_response", "utilisation"} <= set(prepared)

    assert json.loads((tmp_path / "new/results.json").read_text()) == summary
    lines = (tmp_path / "new/results.csv").read_text("utf-8-sig").splitlines()
    rows = {(r["policy"], r["priority"], r["measure"]): r for r in csv.DictReader(lines)}
    change = float(rows[TWO[3], "", "on_time"]["change_low"])
    assert change == prepared["change"]["on_time"]["low"] < 0
    assert (tmp_path / "new/response-times.png").read_bytes().startswith(b"\x89PNG")


def test_the_seed_decides_the_result(cli):
    results = [cli(*GRID, "--seed", seed, "--json").json["results"] for seed in (1, 1, 2)]
    assert results[0] == results[1] != results[2]


def test_the_table_shows_a_folders_figures_by_priority(cli, tmp_path):
    town().save(tmp_path / "town")
    command = ("evaluate", tmp_path / "town", "--replications", 2, "--ambulances", 9, "--days", 1)
    [result] = cli(*command, "--json").json["results"]
    assert result["calls"] == 2 * (town().calls.time < 1440).sum()
    table = cli(*command).out
    assert "9 ambulances" in table
    rows = [row.split()[:3] for row in table.splitlines()]
    for name, part in result["by_priority"].items():
        assert [name, "closest", f"{part['mean_response']['mean']:.2f}"] in rows


def test_a_run_with_no_calls_shows_no_figures(cli):
    assert "nan" not in cli(*GRID, "--days", 1e-7).out
    assert cli(*GRID, "--days", 1e-7, "--json").json["results"][0]["on_time"]["mean"] is None


@pytest.mark.parametrize(("ambulances", "warns"), [(1, True), (8, False)])
def test_overload_warns_and_counts_every_call(cli, ambulances, warns):
    outcome = cli(*GRID, "--ambulances", ambulances, "--json")
    assert outcome.json["results"][0]["calls"] == 8000
    assert outcome.err.count("Warning: Demand") == warns


def test_ctrl_c_keeps_the_policies_that_finished(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (own := tmp_path / "stop.py").write_text(
        "from agents import Policy\n"
        "class Stop(Policy):\n"
        "    def choose(self, decision): raise KeyboardInterrupt\n"
    )
    outcome = cli(*GRID, "--policy", "closest", "--policy", f"{own}:Stop", "--json")
    assert outcome.code == 130
    assert [result["policy"] for result in json.loads(outcome.out)["results"]] == ["closest"]


def assert_refused(outcome, cause):
    assert (outcome.code, outcome.out) == (2, "")
    [message] = outcome.err.splitlines()
    assert cause in message.rpartition("/")[2]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("grid-centered", "Did you mean 'grid-centred'"),
        ("grid-uniform --policy nearest", "Unknown policy"),
        ("grid-uniform --policy composite:gini=1", "Unknown parameter of composite 'gini'"),
        ("grid-uniform --policy composite:threshold=-1", "threshold"),
        ("grid-uniform --ambulances 0", "fleet"),
        ("grid-uniform --replications 0", "replications"),
        ("grid-uniform --days -1", "days"),
        ("grid-uniform --days nan", "days"),
        ("grid-uniform --days 1e7", "fewer days"),
        ("grid-uniform --seed -1", "seed"),
    ],
)
def test_bad_arguments(cli, arguments, cause):
    assert_refused(cli("evaluate", *arguments.split(), "--json"), cause)


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("demand.csv", b"1,A,1", b"1,A,-1", "negative"),
        ("scenario.toml", b"on_scene = 10.0", b"on_scene = nan", "on_scene"),
        ("scenario.toml", b"target = 5.0", b"target = -5.0", "target"),
    ],
)
def test_a_bad_number_in_a_folder(cli, tmp_path, name, old, new, cause):
    line(None).save(folder := tmp_path / "line")
    (folder / name).write_bytes((folder / name).read_bytes().replace(old, new))
    assert_refused(cli("evaluate", folder), cause)


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [(np.ones((11, 10)), "10"), (np.ones((4, 4)), "11"), (np.full((11, 11), np.nan), "number")],
)
def test_a_bad_matrix_in_a_folder(cli, tmp_path, matrix, cause):
    line(None).save(folder := tmp_path / "line")
    np.save(folder / "travel-sirens.npy", matrix)
    assert_refused(cli("evaluate", folder), cause)


def test_scenarios_are_listed(cli):
    listed = {row["name"]: row for row in cli("scenarios", "--json").json["scenarios"]}
    grid = listed["grid-centred"]
    assert (grid["zones"], grid["calls_per_day"], grid["synthetic"]) == (25, 1440, True)
    table = cli("scenarios").out.split("\n\n")[0]
    assert [row.split()[0] for row in table.splitlines()[1:]] == list(listed)


def test_policies_are_listed_with_defaults_that_can_be_typed_back(cli):
    listed = cli("policies", "--json").json["policies"]
    assert {"closest", "random", "preparedness", "composite"} <= {row["name"] for row in listed}
    text = cli("policies").out.splitlines()
    for row in listed:
        assert row["name"] in text
        given = {key: value for key, value in row["parameters"].items() if value is not None}
        typed = load_policy(f"{row['name']}:{','.join(map('='.join, given.items()))}")
        usual = load_policy(row["name"])
        assert all(getattr(typed, key) == getattr(usual, key) for key in given)


@pytest.mark.parametrize(
    ("replications", "policy", "warns"),
    [
        (8, "composite", True),
        (12, "composite", False),
        (12, TWO[3], True),  # It serves all zones alike, so the slowest fall below the mean.
    ],
)
def test_the_worst_areas_have_an_interval_and_a_caveat(cli, replications, policy, warns):
    command = (*GRID[:-1], replications, *TWO[:-1], policy)
    change = cli(*command, "--json").json["results"][1]["change"]["worst_served_response"]
    out = cli(*command).out
    assert f"{change['mean']:+.2f} ± {change['high'] - change['mean']:.2f}" in out
    assert ("errs low" in out) == warns


def test_a_policy_with_no_calls_in_its_worst_areas_shows_no_figure(cli):
    command = ("evaluate", "grid-cornered", "--replications", 2, "--days", 0.004, *TWO)
    assert all("nan" not in cli(*command, "--seed", seed).out for seed in range(8))


def test_a_comparison_prints_in_python_as_the_commands_first_figures(cli):
    header, *rows = str(evaluate("grid-cornered", TWO[1::2], replications=8)).splitlines()
    shown = cli(*GRID, *TWO).out.splitlines()
    assert header.split()[:4] == shown[1].split()[:4]
    assert len(rows) == 2
    assert rows[0].split()[:4] == shown[2].split()[:4]
