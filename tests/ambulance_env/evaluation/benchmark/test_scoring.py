import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from ambulance_env import TASKS, Agent, InputError, Policy, evaluate, load_scenario, score
from ambulance_env.evaluation.benchmark.problem import Problem
from ambulance_env.evaluation.benchmark.scoring import _Scorer
from ambulance_env.evaluation.benchmark.standings import read_references

GRID, CORNERED, ZONES = (f"Ambulance/{n}-v0" for n in ("GridCentred", "GridCornered", "NineZones"))
NOTHING = {"mean": 0, "low": 0, "high": 0}


@pytest.fixture
def no_cities(tmp_path, monkeypatch):
    monkeypatch.setenv("AMBULANCE_CITIES", str(tmp_path / "cities"))


def row(policy, task):
    return score(policy, task).summary()["tasks"][0]["results"][0]


def test_the_best_rule_run_again_equals_its_reference():
    rule = read_references(TASKS[GRID].name).best_rule
    found = row(rule.policy, GRID)
    assert found["lead"]["best tuned rule"] == NOTHING
    assert found["lead"]["closest"] == pytest.approx(found["score"])


def test_on_a_grid_the_score_is_the_share_of_response_time_saved():
    task = TASKS[GRID]
    closest, rule = evaluate(
        task.scenario, ["closest", "composite"], replications=task.replications, seed=task.seed
    ).summary()["results"]
    change, scale = rule["change"]["mean_response"], -closest["mean_response"]["mean"]
    expected = {"mean": change["mean"], "low": change["high"], "high": change["low"]}
    expected = {name: value / scale for name, value in expected.items()}
    assert row("composite", "GridCentred-v0")["score"] == pytest.approx(expected, abs=1e-5)


def test_a_dict_gives_a_policy_for_each_task_and_seed():
    summary = score({GRID: ["closest", "composite"], CORNERED: "closest"}).summary()
    seeds, alone = (task["results"][0] for task in summary["tasks"])
    gain = row("composite", GRID)["score"]["mean"]
    assert (seeds["score_by_seed"], alone["score"]) == ([0, pytest.approx(gain)], NOTHING)
    assert seeds["score"]["low"] < 0 < gain < seeds["score"]["high"]
    assert summary["results"][0]["tasks"] == [GRID, CORNERED]


def test_an_agent_with_no_arguments_sees_the_tasks_environment():
    def second_choice(observations, masks):
        return masks[:, 1].astype(int)

    # Dispatch-v1's default arguments would never ask it for a move-up.
    assert row(second_choice, ZONES)["relocations_per_day"]["low"] > 0
    for own in ({"shortlist": 3}, {"scenario": "nine-zones"}, {"env_id": "Ambulance/Dispatch-v1"}):
        assert Agent(second_choice, **own).on_task(TASKS[ZONES]).decisions == ("dispatch",)


def test_an_agent_can_name_its_task_but_not_change_it():
    agent = Agent(print, env_id=ZONES, scenario="county")
    assert agent.settings == Agent(print, **TASKS[ZONES].arguments).settings
    with pytest.raises(InputError, match=r"is frozen, .* 'shortlist'"):
        Agent(print, env_id=ZONES, shortlist=3)


def test_the_command_fills_in_the_task_and_the_seed(cli, tmp_path, monkeypatch, no_cities):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "GridCentred-v0.py").write_text(
        "import numpy as np\n"
        "def seed0(observations, masks): return np.zeros(len(masks), int)\n"
        "def seed1(observations, masks): return masks[:, 1].astype(int)\n"
    )
    found = cli("score", "{task}.py:seed{seed}", "--seeds", 2, "--json").json
    ((overall,), (task,)) = found["results"], found["tasks"]
    closest, second_closest = task["results"][0]["score_by_seed"]
    assert closest == 0 > second_closest
    assert set(overall["left_out"]) == set(TASKS) - {GRID}
    references = {"closest", "best tuned rule", "stock MaskablePPO", "Q-learning", "PPO"}
    references |= {"Q-learning, aggregate", "PPO, aggregate"}
    assert set(overall["reference_iqm"]) == references
    shown = cli("score", "composite", "closest", "--task", GRID).out
    assert shown.index("Q-learning") < shown.index("* composite") < shown.index("* closest")
    assert "over 1 of the 8 tasks" in shown


def test_an_unfetched_city_is_an_error_only_if_it_is_named(cli, no_cities):
    left_out = cli("score", "closest", "--json").json["results"][0]["left_out"]
    assert list(left_out) == ["Ambulance/Auckland-v0", "Ambulance/Edmonton-v0"]
    named = cli("score", "closest", "--task", "Auckland-v0")
    assert (named.code, "ambulance fetch auckland" in named.err) == (2, True)


class MoreUnits(Policy):
    decisions = ()

    def prepare(self, scenario):
        return scenario.with_ambulances(20)


@pytest.mark.parametrize(
    ("policy", "task", "message"),
    [
        (MoreUnits(), GRID, "changes the scenario"),
        ("closest+dmexclp", GRID, "takes post decisions, and the task has only: dispatch"),
        (Agent(print, decisions="post", stations_only=False), ZONES, "only at stations"),
        ("ppo-grid-centred", "GridCentered-v0", "Did you mean 'Ambulance/GridCentred-v0'"),
        ({GRID: "closest"}, CORNERED, "has none for Ambulance/GridCornered-v0"),
        ({GRID: []}, None, "has none for Ambulance/GridCentred-v0"),
        ([], None, "one or more policies"),
        ("closets", None, "Did you mean 'closest'"),
        (lambda _, masks: np.full(len(masks), np.nan), GRID, "GridCentred-v0.* returned NaN"),
    ],
)
def test_what_cannot_be_scored_is_refused(policy, task, message):
    with pytest.raises(InputError, match=message):
        score(policy, task)


def test_a_models_own_error_says_which_task_it_did_not_fit():
    with pytest.raises(ValueError, match="matmul") as raised:
        score(lambda observations, _: observations @ np.ones(3), GRID)
    assert GRID in raised.value.__notes__[-1]


def test_a_policy_is_offered_only_the_stations():
    offered = set()

    class Poster(Policy):
        decisions = ("post",)

        def choose(self, decision):
            offered.add(len(decision.candidates))
            return 0

    problem = Problem.of(TASKS["Ambulance/County-v0"])
    replace(problem, scenario=problem.scenario.with_days(0.1), replications=1).measure(Poster())
    assert offered == {1 + len(problem.scenario.stations)}


def test_a_changed_city_is_refused_if_it_changes_the_results(tmp_path, monkeypatch):
    monkeypatch.setenv("AMBULANCE_CITIES", str(tmp_path))
    grid, task = load_scenario("grid-centred"), replace(TASKS[GRID], scenario="edmonton")
    grid.with_calls_per_day(grid.demand.calls_per_day * (1 + 1e-12)).save(tmp_path / "edmonton")
    with pytest.warns(UserWarning, match="fingerprint"):
        assert _Scorer(1, None)._problem(task).scenario != grid
    monkeypatch.setenv("AMBULANCE_CITIES", str(tmp_path / "edited"))
    grid.with_ambulances(9).save(tmp_path / "edited/edmonton")
    with pytest.warns(UserWarning, match="fingerprint"), pytest.raises(InputError, match="fetch"):
        _Scorer(1, None)._problem(task)


def test_scoring_works_from_train_py_beside_an_agents_package(tmp_path):
    (tmp_path / "agents").mkdir()
    (tmp_path / "agents/__init__.py").write_text("RULE = 'composite'")
    (tmp_path / "train.py").write_text(
        "import json, agents, ambulance_env\n"
        f"print(json.dumps(ambulance_env.score(agents.RULE, {GRID!r}).summary()))"
    )
    done = subprocess.run([sys.executable, "train.py"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == score("composite", GRID).summary()
