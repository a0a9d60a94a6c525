import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from ambulance_env import TASKS, evaluate, load_policy, load_scenario
from ambulance_env.engine.terms import Terms
from ambulance_env.evaluation.benchmark import tasks
from ambulance_env.evaluation.benchmark.problem import Problem
from ambulance_env.evaluation.benchmark.standings import (
    KEPT_MEASURES,
    REFERENCES,
    Entry,
    Standings,
    read_references,
)
from tests.agents.towns import town
from train.experiments.results import measuring
from train.experiments.results.cache import Cache
from train.experiments.results.frontier import points_of
from train.experiments.results.limits import WITH_LIMITS
from train.experiments.results.measuring import Study, problem_of
from train.experiments.results.page import KEPT_BELOW, PICTURE, page, write_page
from train.experiments.results.updating import for_page, stored_in

GRID = load_scenario("grid-centred")
QUICK = ("--seeds", 1, "--steps", 1, "--workers", 1, "--json")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def short_validation(monkeypatch):
    """Choose each learner's model on a few calls, which is most of the time of one update."""
    from train import training

    tuned = training.tuned_settings
    for module in (training, measuring):
        monkeypatch.setattr(
            module, "tuned_settings", lambda *a, **k: tuned(*a, **k | {"validation_calls": 2000})
        )


def test_the_page_compares_everything_and_keeps_its_work(cli, short_validation):
    GRID.save("grid")
    command = ["results", "grid", "--out", "page.md", "--work", "work", "--calls", 240, *QUICK]
    rows = cli(*command).json["results"]
    direct = evaluate(GRID, ["closest"], replications=2).summary()["results"][0]
    assert rows[0]["mean_response"] == pytest.approx(direct["mean_response"]["mean"])
    assert {"random", "PPO", "Q-learning, aggregate"} <= {row["policy"] for row in rows}
    written = Path("page.md").read_text("utf-8")
    assert "| grid-centred |" in written
    Path("page.md").write_text(f"Old figures\n{KEPT_BELOW}\nMy notes\n", "utf-16")
    again = cli(*command)
    assert Path("page.md").read_text("utf-8") == f"{written}\n{KEPT_BELOW}\nMy notes\n"
    assert (again.json["results"], again.err) == (rows, "")

    (lost,) = Path("work").glob("*/ppo-ambulance-0-*.json")
    lost.unlink()
    resumed = cli(*command, "--seeds", 2, "--no-training")
    assert resumed.json["results"] == rows
    assert resumed.err.splitlines() == ["grid-centred, 8 ambulances: ppo-ambulance-0"]


def test_a_tasks_references_are_written_as_data(cli, short_validation, monkeypatch):
    task = replace(TASKS["Ambulance/GridCentred-v0"], replications=3)
    monkeypatch.setattr(tasks, "TASKS", {task.id: task})
    rows = cli("results", task.id, "--references", "data", *QUICK).json["results"]
    written = read_references(task.name, Path("data"))
    assert [e.mean("cost") for e in written.entries] == pytest.approx(
        [row["mean_response"] for row in rows], abs=1e-5
    )
    shipped = read_references(task.name)
    assert [e.name for e in written.references] == [e.name for e in shipped.references]
    assert (written.closest.samples["cost"] == shipped.closest.samples["cost"][:, :3]).all()


def test_only_measures_one_policy_again_and_keeps_the_rest(cli):
    for name in ("one", "two"):
        GRID.replace(name=name).save(name)
    options = "--calls", 240, "--no-training", "--references", "data", *QUICK
    assert "no references of one" in cli("results", "one", "--only", "random", *options).err
    cli("results", "one", "two", *options)
    whole, data = Path("results.md").read_text("utf-8"), Path("data/one.json")
    data.write_text(data.read_text().replace('"policy":"random"', '"policy":"outdated"'))
    again = cli("results", "one", "--only", "random", "--work", "new", *options)
    assert Path("results.md").read_text("utf-8") == whole
    assert "composite" not in again.err
    assert "as they were stored: two" in again.err
    assert "Did you mean 'random'" in cli("results", "one", "--only", "rnadom", *options).err
    GRID.with_ambulances(7).replace(name="one").save("changed")
    assert "no longer gives" in cli("results", "changed", "--only", "random", *options).err
    assert "Two cases are called one" in cli("results", "one", "changed", *options).err
    Path("data/notes.json").write_text("[1]")
    assert "not a file of references" in cli("results", "one", *options).err


def test_a_policy_trained_with_another_fleet_is_not_mistaken_for_the_cases_own(short_validation):
    six = GRID.with_ambulances(6)
    study = Study(problem_of(six, 240), Cache(Path("work")), seeds=1, steps=1)
    own, moved = (study.learner("Q-learning", origin) for origin in (six, GRID))
    assert own.mean("mean_response") != moved.mean("mean_response")


def test_a_city_has_its_rules_tuned_and_joined():
    city = load_scenario("nine-zones")
    city = city.replace(demand=city.demand.replace(arrival_step=0)).with_days(0.05)
    city = city.with_operations(move_up_interval=None)
    rules = {entry.name: entry for entry in Study(problem_of(city, 100), Cache(Path())).rules()}
    answering = ("random", "preparedness, tuned", "composite, tuned", "andersson, tuned")
    best = min((rules[name] for name in answering), key=lambda entry: entry.validation_cost)
    posting = [rules[f"closest+{name}, tuned"].policy for name in ("dmexclp", "priority-list")]
    posting.append(rules["closest+priority-list, searched"].policy)
    assert "order=" in posting[-1]
    assert rules["best pair"].policy in [p.replace("closest", best.policy) for p in posting]


def test_a_citys_page_has_every_rule_the_bound_and_the_picture(cli, monkeypatch):
    monkeypatch.setattr("train.experiments.results.rules.SEARCH_CALLS", 1)
    monkeypatch.setattr("train.experiments.results.rules.default_variants", lambda text, _: [text])
    town(horizon={"calls": 100}, name="a/b").save("town")
    command = "results", "town", "--calls", 400, "--no-training", "--references", "data", *QUICK
    written = cli(*command).json
    assert Path(written["picture"]).read_bytes().startswith(b"\x89PNG")
    city = read_references("a/b", Path("data"))
    assert (
        Path("results.md").read_text("utf-8").endswith(page("", [city]).partition("```\n\n```")[2])
    )
    for rule in ("dmexclp", "priority-list", "compliance", "dynaroc"):
        assert len(points_of(city, f"closest+{rule}")) == 1
    for rule in ("ddsm", "station-values"):
        relocations = [x for x, _ in points_of(city, f"closest+{rule}")]
        assert len(relocations) == 4
        assert relocations[0] > relocations[-1]


def entry(name, cost, rejected=0.0, **fields):
    costs = cost + 0.01 * np.random.default_rng(len(name)).normal(size=(1, 20))
    samples = dict.fromkeys(KEPT_MEASURES, costs) | {"rejected": np.full((1, 20), rejected)}
    return Entry(name, samples, **fields)


def test_the_best_rule_is_chosen_on_validation_calls_and_its_wins_are_told():
    entries = (
        entry("closest", 2, policy="closest", validation_cost=2),
        entry("lucky", 1, policy="lucky", validation_cost=1.6),
        entry("chosen", 1.5, policy="chosen", validation_cost=1.5),
        entry("PPO", 1.8),
        entry("Q-learning", 1.2),
    )
    case = Standings("a|b*, 3", False, Terms("response_time", 0, 0), 100, "1 core", entries)
    text = page("ambulance results", [case])
    scores = re.search(r"\| a\\\|b\\\*, 3 \| (\S+) ± \S+ \| (\S+) ±", text).groups()
    assert list(map(float, scores)) == pytest.approx([25, 10], abs=0.5)
    assert "- PPO loses to the best rule on" in text
    assert "- Q-learning beats the best rule on" in text


def test_a_rule_that_repeats_another_has_no_row():
    closest = entry("closest", 2, policy="closest", validation_cost=2)
    rule = entry("rule", 1.5, policy="rule", validation_cost=1.5)
    nearly = entry("similar", 2.002, policy="nearly", validation_cost=2)
    entries = (
        closest,
        replace(closest, policy="idle"),
        nearly,
        rule,
        replace(rule, policy="idle+rule"),
    )
    case = Standings("city, 3", False, Terms("response_time", 0, 0), 100, "1 core", entries)
    text = page("ambulance results", [case])
    assert re.findall(r"^\| `(.*?)`", text, re.M) == ["rule"]
    assert "no different from `closest`: `idle`, `nearly`." in " ".join(text.split())
    assert "Rejected" not in text


def test_a_row_has_its_share_of_the_gap_and_of_calls_rejected():
    def written(rejected, broken):
        entries = (
            entry("closest", 0.6, policy="closest", validation_cost=2),
            entry("placing", 0.65, rejected, policy="placing", validation_cost=1),
        )
        shares = [{"mean": m, "low": m - 0.01, "high": m + 0.01} for m in (0.8, 0.2)]
        bound = {"on_time": shares[0], "gap": shares[1], "broken_assumptions": broken}
        case = Standings("city", False, Terms("on_time", 0, 0), 100, "1 core", entries, bound)
        write_page(Path("page.md"), "", [case])
        return " ".join(Path("page.md").read_text("utf-8").split())

    rejecting = written(0.125, ["Calls may be held."])
    assert "| 25% | 12.5% |" in rejecting
    assert "only a yardstick. Calls may be held." in rejecting
    assert not Path(PICTURE).exists()
    serving = written(0, [])
    assert "| +20.0 | +5.0 (25%, 1) |" in serving
    assert "yardstick" not in serving
    assert Path(PICTURE).exists()


def test_the_share_that_survives_limits_is_a_ratio_of_scores():
    def case(title, closest, rule):
        entries = (
            entry("closest", closest, policy="closest", validation_cost=closest),
            entry("rule", rule, policy="rule", validation_cost=rule),
        )
        return Standings(title, False, Terms("response_time", 0, 0), 100, "1 core", entries)

    text = page("", [case("city", 200, 120)], {"city": case("city-limits", 400, 360)})
    assert "| `rule` | 40.0 ± 0.0 | 10.0 ± 0.0 | 25% |" in text


@pytest.mark.parametrize(("task", "name"), WITH_LIMITS.items())
def test_the_stored_results_with_limits_are_what_the_engine_gives_now(task, name):
    stored, scenario = read_references(name), load_scenario(name)
    first = Problem(scenario, stored.terms, 1, tasks.find_task(task).seed)
    for each in (stored.closest, stored.best_rule):
        cost = first.measure(load_policy(each.policy))["cost"]
        assert cost == pytest.approx(each.samples["cost"][0, :1], abs=1e-5)


def test_the_manuals_page_is_written_from_the_shipped_references():
    text = (Path(__file__).parents[3] / "docs/results.md").read_text("utf-8")
    command = re.search(r"```\n(.*)\n```", text)[1]
    written = page(command, *for_page(list(stored_in(REFERENCES).values())))
    assert text == written
