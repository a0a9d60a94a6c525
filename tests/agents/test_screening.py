import pytest

from agents import screening
from agents.screening import for_screening, screen
from agents.tuning import tune
from ambulance_env import load_scenario
from tests.agents.towns import town, validation_means

TOWN = town(horizon={"calls": 200})
POLICIES = ["random", *(f"preparedness:threshold={t}" for t in (30, 20, 12, 8, 5, 3, 1)), "closest"]


@pytest.fixture(autouse=True)
def small_rounds(monkeypatch):
    monkeypatch.setattr(screening, "_FEWEST_CALLS", 1)


def test_a_third_of_the_policies_get_three_times_the_calls():
    measured = []

    def loss(run):
        measured.append(run.counted["response"].mean())
        return measured[-1]

    found = screen(TOWN, POLICIES, loss, replications=6, workers=1)
    assert len(measured) == 9 * 2 + 3 * 4
    whole = {p: validation_means(TOWN, p, replications=6)["mean_response"] for p in POLICIES}
    assert found == pytest.approx({policy: whole[policy] for policy in found})
    assert list(found.values()) == sorted(found.values())
    assert next(iter(found)) == min(whole, key=whole.get)


def test_tune_gives_trials_only_to_its_finalists():
    grid, trials = {"threshold": [30, 20, 12, 0, 8, 16, 25]}, []
    best = tune(TOWN, "preparedness", grid=grid, finalists=2, progress=trials.append)
    assert len(trials) == 2
    assert best == tune(TOWN, "preparedness", grid=grid)


def test_only_a_horizon_of_days_is_shortened():
    assert for_screening(TOWN) is TOWN
    short = for_screening(load_scenario("county"))
    assert short.calls_per_replication == pytest.approx(250)
    assert short.horizon.warm_up_days < short.horizon.days
