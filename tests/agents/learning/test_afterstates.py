import numpy as np
import pytest
import torch

from agents import simulate
from agents.learning.policies import trained_policy
from agents.learning.tuned import tuned_settings
from ambulance_env.engine.state import HOLD, Kind
from ambulance_env.errors import InputError
from ambulance_env.scenario import load_scenario
from train import evaluate, train
from train.training import make_learner

GRID, CITY = load_scenario("grid-centred"), load_scenario("metropolis", ambulances=70)
SMALL = {"envs": 4, "rollout": 16, "districts": 20}


def trained(scenario, **settings):
    learner = make_learner(scenario, tuned_settings("qlearning", scenario, **SMALL | settings))
    for _ in range(3):
        learner.update()
    return learner


@pytest.fixture(scope="module")
def city():
    return trained(CITY, hidden=(7, 5), imitation_steps=0)


def last_actions(learner):
    """Each env's last legal action: its value, and the inputs of every part."""
    states, envs = learner.afterstates, learner.envs
    states.load(learner.weights())
    observations, masks = envs.task.observe()
    values, _ = states.evaluate(observations, masks)
    actions, parts = masks.cumsum(axis=1).argmax(axis=1), np.tile(range(len(states.shares)), (4, 1))
    return values[states.positions(actions)], states.inputs(actions, parts), parts


@pytest.mark.parametrize("value", ["whole", "districts"])
def test_the_value_acted_on_is_the_one_that_torch_fits(value):
    learner = trained(CITY, value=value, hidden=(7, 5))
    values, inputs, parts = last_actions(learner)
    fitted = learner.network(torch.tensor(inputs), torch.tensor(parts)).detach().numpy()
    np.testing.assert_allclose(values, fitted @ learner.afterstates.shares, atol=1e-5)


def test_a_zone_sees_the_nearest_unit_that_is_left():
    learner = trained(GRID, value="districts", districts=25, nearest=8)
    engine, minutes = learner.envs.engine, GRID.travel.sirens[0]
    _, inputs, _ = last_actions(learner)
    for env, count in enumerate(engine.count):
        left = minutes[engine.zones[env, : count - 1]] / GRID.priorities[0].reach
        np.testing.assert_allclose(inputs[env, :, 0], left.min(axis=0, initial=4), rtol=1e-6)


def test_no_district_is_worse_off_for_more_units_or_nearer_ones(city):
    _, inputs, parts = last_actions(city)
    inputs, parts, signs = torch.tensor(inputs), torch.tensor(parts), city.afterstates.cost_signs
    before = city.network(inputs, parts)
    gains = torch.stack(
        [
            city.network(inputs - torch.tensor(step).float(), parts) - before
            for step in np.diag(signs)
        ]
    )
    assert gains.min() >= 0
    assert gains.max() > 0


def test_the_districts_costs_add_up_to_the_citys(city):
    envs, largest = city.envs, 0
    for _ in range(20):
        excess = envs.district_costs()
        np.testing.assert_allclose(excess @ city.afterstates.shares, 0, atol=1e-9)
        largest = max(largest, excess.max())
        envs.step(np.zeros(4, int))
    assert largest > 0.1


@pytest.mark.filterwarnings("ignore::ambulance_env.errors.OverloadWarning")
def test_holding_leaves_a_call_at_stake_and_any_other_action_settles_it():
    scenario = load_scenario("nine-zones")
    learner = make_learner(scenario, tuned_settings("qlearning", scenario, **SMALL))
    engine, states, checked = learner.envs.engine, learner.afterstates, 0
    states.load(learner.weights())
    for _ in range(150):
        states.evaluate(*learner.envs.task.observe())
        holds = (engine.candidates[0, : engine.count[0]] == HOLD) & (
            engine.kind[0] == Kind.DISPATCH
        )
        if holds.any():
            call = engine.calls(0)[engine.call[0]]
            priority, overall = scenario.priorities[call["priority"]], states.overall
            waited = (engine.now[0] - call["time"]) / priority.max_wait
            stakes = overall[holds.argmax()] - overall[: len(holds)][~holds]
            assert np.allclose(stakes[:, 6:], [priority.weight, priority.weight * waited])
            checked += waited > 0
        engine.step([holds.argmax(), 0, 0, 0])
    assert checked


def test_a_run_keeps_its_districts_when_the_demand_moves(city):
    rates = CITY.demand.rates[..., ::-1].copy()
    moved = CITY.replace(demand=CITY.demand.replace(rates=rates))
    policy = trained_policy(city.settings, city.weights())
    simulate(moved.replace(horizon={"calls": 5}), policy)
    np.testing.assert_array_equal(policy.afterstates.part_of, city.afterstates.part_of)


@pytest.mark.parametrize(
    "harm",
    [{"districts": np.zeros(3)}, {"districts": np.full(800, -1)}, {"parts": np.zeros((2, 7))}],
)
def test_districts_that_do_not_fit_are_an_error(city, harm):
    policy = trained_policy(city.settings, city.weights() | harm)
    with pytest.raises(InputError, match="do not fit"):
        simulate(CITY.replace(horizon={"calls": 5}), policy)


def test_a_short_run_beats_closest_with_a_large_fleet(tmp_path):
    county = load_scenario("county").in_short_replications(1)
    short = {"steps": 40_000, "districts": 32, "validations": 1, "validation_calls": 1}
    policy = train("qlearning", county, tmp_path, **short)
    change = evaluate(county, ["closest", policy], replications=8).summary()["results"][1]["change"]
    assert change["on_time"]["low"] > 0
