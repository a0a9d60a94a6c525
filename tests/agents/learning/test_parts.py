import numpy as np
import pytest
import torch

from agents.learning.experience import Experience, advantages
from agents.learning.luck import Luck
from agents.learning.network import Network, named_layers
from agents.learning.policies import trained_policy
from agents.learning.tuned import tuned_settings
from ambulance_env.engine.batch import Engine
from ambulance_env.scenario import load_scenario
from train.training import make_learner

GRID = load_scenario("grid-centred")


@pytest.mark.parametrize("activation", [torch.nn.ReLU, torch.nn.Tanh])
def test_the_compiled_network_is_torchs_in_any_batch(activation):
    torch.manual_seed(0)
    linear = torch.nn.Linear
    stack = torch.nn.Sequential(
        linear(7, 83), activation(), linear(83, 20), activation(), linear(20, 3)
    )
    network = Network(named_layers(stack[::2]), 7, 3, tanh=activation is torch.nn.Tanh)
    inputs = torch.randn(9, 7)
    np.testing.assert_allclose(network(inputs.numpy()), stack(inputs).detach(), atol=1e-6)
    np.testing.assert_array_equal(network(inputs.numpy())[4:5], network(inputs.numpy()[4:5]))


@pytest.mark.parametrize("network", ["shared", "mlp"])
def test_the_saved_policy_acts_as_ppo_does(network):
    settings = tuned_settings("ppo", GRID, network=network, envs=64, rollout=8)
    learner = make_learner(GRID, settings)
    learner.update()
    observations, masks = learner.experience.task.observe()
    expected = learner.model.predict(observations, deterministic=True, action_masks=masks)[0]
    policy = trained_policy(settings, learner.weights())
    policy.reset(learner.experience.engine)
    np.testing.assert_array_equal(policy.act(learner.experience.engine), expected)


def test_the_shared_scorer_does_not_depend_on_the_order_of_candidates():
    learner = make_learner(GRID, tuned_settings("ppo", GRID, envs=4))
    observer = learner.experience.task.observer
    observations, end = observer.observe()[0], observer.rows * len(observer.row_names)
    turned = observations.copy()
    turned[:, :end] = observations[:, :end].reshape(4, observer.rows, -1)[:, ::-1].reshape(4, -1)
    one, other = (
        learner.model.policy.log_probabilities(torch.tensor(o)) for o in (observations, turned)
    )
    torch.testing.assert_close(one, other.flip(1))


def test_luck_is_the_closest_units_cost_less_its_mean_over_the_zones():
    engine = Engine(GRID, 30)
    engine.reset()
    minutes, shares = GRID.travel.sirens[0], GRID.demand.rates.ravel() / 60
    for _ in range(5):
        engine.step(np.ones(30, int))
    nearest = [minutes[engine.zones[k, : engine.count[k]]].min(axis=0) for k in range(30)]
    np.testing.assert_allclose(Luck(engine)(), engine.minutes[:, 0] - nearest @ shares, atol=1e-5)


def test_a_step_spans_its_time_in_mean_gaps_between_calls():
    busier = GRID.with_calls_per_day(2 * 1440)
    experience = Experience(busier, tuned_settings("ppo", busier, envs=8), 0)
    experience.reset(seed=0)
    before = experience.engine.now.copy()
    experience.step(np.zeros(8, int))
    np.testing.assert_allclose(experience.spans, 2 * (experience.engine.now - before))


def test_ppo_discounts_by_time():
    settings = tuned_settings("ppo", GRID, envs=1, rollout=2, discount=0.5, trace=1.0)
    learner = make_learner(GRID, settings)
    buffer, zero = learner.model.rollout_buffer, torch.zeros(1)
    for span, reward in ((3.0, 1.0), (0.0, 8.0)):
        learner.experience.spans = np.array([span])
        buffer.add(np.zeros(buffer.obs_shape), np.zeros(1), reward, False, zero, zero)
    buffer.compute_returns_and_advantage(torch.tensor([16.0]), np.zeros(1))
    np.testing.assert_allclose(buffer.returns[:, 0], [1 + (8 + 16) / 2**3, 8 + 16])


def test_advantages_stop_at_an_episodes_end():
    errors, carries = np.array([[1.0], [2], [4], [8]]), np.array([[0.5], [0], [0.25], [1]])
    np.testing.assert_array_equal(advantages(errors, carries)[:, 0], [2, 2, 6, 8])


def test_training_never_replays_recorded_calls():
    recorded = GRID.replace(calls={"time": [1.0, 2.0], "zone": [3, 3]}, horizon={"calls": 2})
    experience = Experience(recorded, tuned_settings("ppo", recorded, envs=4), 0)
    experience.reset(seed=0)
    assert len(set(experience.engine.now)) == 4


def test_rewards_are_centred_at_each_hour_of_a_citys_day():
    city = load_scenario("metropolis")
    experience = Experience(city, tuned_settings("ppo", city, envs=48, features="service"), 0)
    experience.reset(seed=0)
    engine, rewards, costs = experience.engine, np.zeros(24), np.zeros(24)
    for _ in range(600):
        reward = experience.step(np.zeros(48, int))[1]
        hours = ((engine.start + engine.now) // 60 % 24).astype(int)
        rewards += np.bincount(hours, reward, 24)
        costs += np.bincount(hours, engine.cost / 2, 24)  # The unit is an urgent call's weight.
    # Against one mean for the day, the two rush hours would lose a third of their cost.
    assert abs(rewards[[8, 18]].sum()) < 0.1 * costs[[8, 18]].sum()
