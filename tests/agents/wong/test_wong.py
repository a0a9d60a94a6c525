import itertools
import shutil
from pathlib import Path

import numpy as np
import pytest

from agents import load_policy, simulate
from agents.learning.runs import read_record
from agents.wong.passes import Passes
from agents.wong.planner import Planner
from agents.wong.stage import ADVANCED, CENTRE, COLUMNS, PRIORITY, ZONE, Stage, make_model
from ambulance_env.engine.state import HOLD, Kind
from ambulance_env.errors import InputError
from ambulance_env.evaluation.intervals import interval
from ambulance_env.scenario import load_scenario
from tests.agents.advisor.following import assert_same
from tests.agents.advisor.town import town
from tests.agents.towns import Masked, watch
from train import train

NINE = load_scenario("nine-zones")
BUSY = NINE.with_calls_per_day(600 * 6)


def listed(fleet, *calls):
    """Nine-zones with units at these centres, and calls as (time, zone, priority)."""
    time, zone, priority = zip(*calls, strict=True)
    return NINE.replace(
        fleet=[{"station": name} for name in fleet],
        calls={"time": time, "zone": zone, "priority": priority},
    )


def earned(calls):
    served = calls[~calls["rejected"]]
    travel = served["time"] + served["response"] - served["dispatched"]
    return (20.0 * (3 - served["priority"]) - travel).sum()


def estimates_for_myopic(scenario, td_lambda):
    passes = Passes(scenario, known_calls=1, td_lambda=td_lambda)
    passes.iterate(1)
    return passes.values[0]


def test_nine_zones_is_the_papers_network():
    from_centres = NINE.travel.sirens[0, 9:, :9]
    assert (from_centres == 5).sum(axis=0).tolist() == [1, 2, 1, 2, 4, 2, 1, 2, 1]
    flooded = simulate(NINE.with_calls_per_day(30_000), "myopic")[0]
    assert set(flooded.calls["time"]) == set(range(0, 240, 5))
    # 40 units take 8 jobs each in the four hours, and then some that were held.
    assert (flooded.calls["dispatched"] < 240).sum() == 320


def test_a_stage_is_solved_as_well_as_by_trying_every_plan():
    random, model = np.random.default_rng(0), make_model(NINE, 20, 0.2)
    minutes = NINE.travel.sirens[0].astype(int)
    for _ in range(15):
        values = random.uniform(0, 60, (12, 4))
        units, calls = np.zeros((2, 3, COLUMNS), np.int64)
        units[:, CENTRE] = random.integers(0, 4, 3)
        units[:, ZONE] = 9 + units[:, CENTRE]
        calls[:, ZONE], calls[:, PRIORITY] = random.integers(0, 9, 3), random.integers(0, 3, 3)
        units[:, ADVANCED], calls[:, ADVANCED] = random.integers(0, 2, (2, 3))
        worths = np.full((3, 8), -np.inf)  # three calls, four centres, or staying
        for worth, unit in zip(worths, units, strict=True):
            for option, call in enumerate(calls):
                drive = minutes[unit[ZONE], call[ZONE]]
                back = values[1 + (2 * drive + 20) // 5, unit[CENTRE]]
                if unit[ADVANCED] >= call[ADVANCED]:
                    worth[option] = 20 * (3 - call[PRIORITY]) - drive + back
            worth[3:] = *(values[3] - 2), values[2, unit[CENTRE]]
            worth[3 + unit[CENTRE]] = -np.inf
        best = max(
            worths[range(3), plan].sum()
            for plan in itertools.product(range(8), repeat=3)
            if all(option == 7 or plan.count(option) == 1 for option in plan)
        )
        stage = Stage(model, values, 5.0, units, calls, np.ones(4, bool))
        assert stage.worth(np.arange(3), stage) == pytest.approx(best, abs=1e-4)
        assert worths[range(3), stage.best()].sum() == pytest.approx(best, abs=1e-4)


def test_myopic_assigns_the_calls_of_a_period_together():
    # The closest unit to the middle zone is the only one near the corner.
    scenario = listed(["NW", "SE"], (0, 4, 0), (0, 0, 0))
    assert simulate(scenario, "closest")[0].calls["response"].tolist() == [5, 15]
    assert simulate(scenario, "myopic")[0].calls["response"].tolist() == [5, 5]


def test_the_next_best_unit_is_sent_when_the_mask_rules_out_the_planned_one():
    # The middle zone is as near to all three, so its default is the unit that the corner needs.
    scenario = listed(["NW", "NE", "SE"], (0, 4, 0), (0, 0, 0))
    planned, _ = simulate(scenario, "myopic")[0].calls["unit"]
    calls = simulate(scenario, Masked("myopic", Kind.DISPATCH, [planned]))[0].calls
    assert calls["unit"].tolist() == [3 - planned, 0]


@pytest.mark.parametrize("kind", [Kind.DISPATCH, Kind.NEXT_CALL, Kind.POST, Kind.MOVE_UP])
def test_the_planner_takes_only_legal_actions(kind):
    values = np.random.default_rng(0).uniform(0, 15, (1, 40, 5))
    masked, chosen = Masked(Planner(values, 20, 0.2), kind, [HOLD, *range(1, 200, 2)]), 0
    for engine, action in watch(town(), masked):
        assert engine.legal[0, action]
        chosen += engine.kind[0] == kind and action > 0
    assert chosen > 0


def test_a_freed_unit_passes_over_a_held_call_for_a_new_urgent_one():
    calls = simulate(listed(["NW"], (0, 0, 0), (20, 0, 2), (30, 1, 0)), "myopic")[0].calls
    assert calls["rejected"].tolist() == [False, True, False]


def test_one_backward_pass_finds_what_another_unit_would_have_earned():
    # The only unit is busy from 0 to 30, so the urgent call at 20, in period 4, is lost.
    passes = Passes(listed(["NW"], (0, 0, 2), (20, 0, 0)), known_calls=1, td_lambda=1)
    passes.values[0, 4, 0] = 3  # enough for the planner to move a free unit there
    passes.iterate(1)
    assert passes.values[0, 4].tolist() == pytest.approx([55, 50, 50, 45], abs=1e-4)
    assert passes.values[0, 2, 3] == pytest.approx(55 - 0.2 * 10, abs=1e-4)  # by relocating
    assert not passes.values[0, 5:].any()


def test_an_estimate_fades_by_td_lambda_with_each_period_that_it_is_carried_back():
    found = estimates_for_myopic(listed(["NW"], (0, 0, 2), (20, 0, 0)), td_lambda=0.5)
    assert found[2:5, 0].tolist() == pytest.approx([55 / 4, 55 / 2, 55], abs=1e-3)


@pytest.mark.parametrize(
    ("calls", "worth"),
    [
        pytest.param([(5, 0, 2)], 0, id="a held call that is served anyway adds nothing"),
        pytest.param([(5, 0, 1)], 35, id="a held call that is lost counts once"),
        pytest.param([(5, 0, 1), (20, 0, 0)], 35, id="the unit does not foresee a better call"),
        pytest.param([(5, 0, 0), (40, 0, 0), (40, 0, 0)], 110, id="its jobs add up"),
    ],
)
def test_a_value_is_what_a_simulation_with_one_more_unit_earns(calls, worth):
    alone, with_another = (listed(["NW"] * units, (0, 0, 0), *calls) for units in (1, 2))
    before, after = (earned(simulate(each, "myopic")[0].calls) for each in (alone, with_another))
    assert after - before == worth
    assert estimates_for_myopic(alone, td_lambda=1)[0, 0] == pytest.approx(worth, abs=1e-4)


def test_below_capacity_adaptive_turns_few_calls_away_and_earns_no_less_than_myopic():
    myopic, adaptive = (simulate(NINE, p, replications=20) for p in ("myopic", "adaptive"))
    calls = np.concatenate([run.calls for run in adaptive])
    assert calls["rejected"][calls["priority"] == 2].mean() < 0.15
    assert earned(calls) > 0.995 * sum(earned(run.calls) for run in myopic)


@pytest.mark.parametrize("passes", [2, 5, 20])
def test_by_the_papers_steps_a_lone_unit_finds_the_best_plan(passes):
    # The near call is worth 15 minutes and loses the urgent one. That is worth 45 from SE, 49 after
    # a move to NE or SW, and 53 after a move to NW, from where it is reached in 5 minutes.
    scenario = listed(["SE"], (0, 8, 2), (20, 0, 0))
    calls = simulate(scenario, Passes(scenario, known_calls=1, td_lambda=0).learn(passes))[0].calls
    assert calls["rejected"].tolist() == [True, False]
    assert calls["response"][1] == 5


def test_with_known_calls_a_unit_is_kept_back_and_moved_towards_the_urgent_call():
    scenario = listed(["SE"], (0, 8, 2), (20, 0, 0))
    assert simulate(scenario, "myopic")[0].calls["rejected"].tolist() == [False, True]
    planner = Passes(scenario, known_calls=1).learn(5)
    run = simulate(scenario, planner)[0]
    # With the default `td_lambda` it settles at NE or SW, 10 minutes from a call worth 60.
    assert run.calls["rejected"].tolist() == [True, False]
    assert run.calls["response"][1] == 10
    assert planner.values[0, 4, 1:3].max() == pytest.approx(60 - 10, abs=1e-3)
    assert run.units["relocations"].sum() >= 1


def test_when_overloaded_adaptive_earns_more_on_calls_that_it_has_not_met():
    myopic, adaptive = (simulate(BUSY, p, replications=20) for p in ("myopic", "adaptive"))
    leads = [earned(a.calls) - earned(m.calls) for a, m in zip(adaptive, myopic, strict=True)]
    assert interval(leads)["low"] > 0


def test_values_of_zero_are_myopic_in_any_batch():
    zeros = Planner(np.zeros((1, 48, 4)), 20, 0.2)
    together = simulate(BUSY, "myopic", replications=3)
    alone = simulate(BUSY, zeros, replications=3, batch=1)
    for one, other in zip(together, alone, strict=True):
        assert one.calls["response"].tolist() == other.calls["response"].tolist()


@pytest.mark.parametrize("policy", ["myopic", "adaptive:iterations=2"])
def test_they_run_a_service_in_continuous_time_and_advise_as_they_decide(policy):
    run, _ = assert_same(town(), load_policy(policy))
    urgent = run.calls[run.calls["priority"] < 2]
    assert (urgent["assigned"] == urgent["needed"]).all()


def test_the_advisor_takes_the_calls_of_a_period_together():
    assert_same(BUSY.with_days(0.06), load_policy("adaptive:iterations=3"))


@pytest.mark.parametrize(
    "text", ["myopic:reward=0", "adaptive:moving_cost=-1", "adaptive:iterations=0"]
)
def test_bad_parameters_are_refused(text):
    with pytest.raises(InputError, match=text.split(":")[1].split("=")[0]):
        load_policy(text)


def test_a_run_of_the_first_release_decides_as_it_did_and_resumes(tmp_path):
    stored = Path(__file__).with_name("format_1")  # It must never be written again.
    record = read_record(stored)
    calls = simulate(NINE, stored, stream="validation")[0].calls
    assert calls["response"].mean() == pytest.approx(record["best"]["mean_response"])
    folder = shutil.copytree(stored, tmp_path / "run")
    train("adaptive", "nine-zones", folder, resume=True, steps=record["settings"]["steps"] + 1)
    assert read_record(folder)["curve"][:-1] == record["curve"]


def test_a_run_resumes_loads_and_keeps_to_its_own_stations(cli, tmp_path):
    command = ("train", "adaptive", "nine-zones", "--out", tmp_path / "run", "--json")
    quick = ("--set", "validation_calls=300", "--set", "validations=2")
    assert cli(*command, *quick, "--steps", 2).json["best"]["steps"] == 2
    assert cli(*command, "--steps", 4, "--resume").json["best"]["steps"] == 4
    assert np.array_equal(load_policy(tmp_path / "run").values, Passes(NINE).learn(4).values)
    assert (
        cli("evaluate", "nine-zones", "--policy", tmp_path / "run", "--replications", 2).code == 0
    )
    assert "other stations" in cli("evaluate", "grid-uniform", "--policy", tmp_path / "run").err
    other = ("train", "adaptive", "nine-zones", "--out", tmp_path / "other")
    assert "choose: must be ambulance" in cli(*other, "--choose", "aggregate").err
