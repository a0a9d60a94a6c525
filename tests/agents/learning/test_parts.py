import numpy as np
import pytest
import torch

from agents.learning.control_variate import ControlVariate
from agents.learning.network import Network
from agents.learning.policies import trained_policy
from agents.learning.qlearning.rollout import Rollout
from agents.learning.running_mean import RunningMean
from agents.learning.torch_tools import layer_weights
from agents.learning.training_envs import TrainingEnvs, random_legal_actions
from agents.learning.tuned import tuned_settings
from ambulance_env.engine.batch import Engine
from ambulance_env.learning.returns import lambda_returns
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
    network = Network(layer_weights(stack), 7, 3, tanh=activation is torch.nn.Tanh)
    inputs = torch.randn(9, 7)
    np.testing.assert_allclose(network(inputs.numpy()), stack(inputs).detach(), atol=1e-6)
    np.testing.assert_array_equal(network(inputs.numpy())[4:5], network(inputs.numpy()[4:5]))


@pytest.mark.parametrize("network", ["shared", "mlp"])
def test_the_saved_policy_acts_as_ppo_does(network):
    settings = tuned_settings("ppo", GRID, network=network, envs=64, rollout=8)
    learner = make_learner(GRID, settings)
    learner.update()
    observations, masks = learner.envs.task.observe()
    expected = learner.model.predict(observations, deterministic=True, action_masks=masks)[0]
    policy = trained_policy(settings, learner.weights())
    policy.reset(learner.envs.engine)
    np.testing.assert_array_equal(policy.act(learner.envs.engine), expected)


def test_the_shared_scorer_does_not_depend_on_the_order_of_candidates():
    learner = make_learner(GRID, tuned_settings("ppo", GRID, envs=4))
    observer = learner.envs.task.observer
    observations, end = observer.observe()[0], observer.rows * len(observer.row_names)
    turned = observations.copy()
    turned[:, :end] = observations[:, :end].reshape(4, observer.rows, -1)[:, ::-1].reshape(4, -1)
    one, other = (
        learner.model.policy.get_distribution(torch.tensor(o)).distribution.probs
        for o in (observations, turned)
    )
    torch.testing.assert_close(one, other.flip(1))


def test_the_control_variate_is_the_closest_units_cost_less_its_mean_over_the_zones():
    engine = Engine(GRID, 30)
    engine.reset()
    minutes, shares = GRID.travel.sirens[0], GRID.demand.rates.ravel() / 60
    for _ in range(5):
        engine.step(np.ones(30, int))
    nearest = [minutes[engine.zones[k, : engine.count[k]]].min(axis=0) for k in range(30)]
    np.testing.assert_allclose(
        ControlVariate(engine)(), engine.minutes[:, 0] - nearest @ shares, atol=1e-5
    )


def test_a_step_spans_its_time_in_mean_gaps_between_calls():
    busier = GRID.with_calls_per_day(2 * 1440)
    envs = TrainingEnvs(busier, tuned_settings("ppo", busier, envs=8), 0)
    envs.reset(seed=0)
    before = envs.engine.now.copy()
    envs.step(np.zeros(8, int))
    np.testing.assert_allclose(envs.durations, 2 * (envs.engine.now - before))


def test_ppo_discounts_by_time():
    settings = tuned_settings("ppo", GRID, envs=1, rollout=2, discount=0.5, trace=1.0)
    learner = make_learner(GRID, settings)
    buffer, zero = learner.model.rollout_buffer, torch.zeros(1)
    buffer.durations[:, 0] = 3, 0
    for reward in (1.0, 8.0):
        buffer.add(np.zeros(buffer.obs_shape), np.zeros(1), reward, False, zero, zero)
    buffer.compute_returns_and_advantage(torch.tensor([16.0]), np.zeros(1))
    np.testing.assert_allclose(buffer.returns[:, 0], [1 + (8 + 16) / 2**3, 8 + 16])


def test_returns_stop_at_an_episodes_end():
    rewards, not_done = np.array([[1.0], [2], [4], [8]]), np.array([[1], [0], [1], [1]])
    returns = lambda_returns(
        rewards=rewards,
        values=np.zeros((4, 1)),
        next_values=np.zeros((4, 1)),
        durations=np.array([[1], [1], [2], [1]]),
        not_done=not_done,
        gamma=0.5,
        gae_lambda=1,
    )
    np.testing.assert_array_equal(returns[:, 0], [1 + 2 / 2, 2, 4 + 8 / 4, 8])


@pytest.mark.parametrize(
    ("td_lambda", "done", "expected"),
    [
        # Each bootstraps from the next greedy Q: 1 + 4/2, 2 + 12/4, 3 + 16.
        (0.0, [0, 0, 0], [3, 5, 19]),
        # The TD errors are 3 - 2 = 1, 5 - 1 = 4 (from the explored afterstate) and 19 - 14 = 5.
        # The first two steps carry (1/4)^1 and (1/4)^2 of what follows them.
        (0.5, [0, 0, 0], [2 + 1 + (4 + 5 / 16) / 4, 1 + 4 + 5 / 16, 19]),
        (1.0, [0, 0, 0], [2 + 1 + (4 + 5 / 4) / 2, 1 + 4 + 5 / 4, 19]),
        # The episode ends in the second step, whose target is then its reward and its error 1.
        (0.5, [0, 1, 0], [2 + 1 + 1 / 4, 2, 19]),
    ],
)
def test_qlearnings_targets_are_those_worked_on_paper(td_lambda, done, expected):
    # One env and one part, whose only input is its value. Gamma is 1/2.
    rollout = Rollout(steps=3, parts=np.zeros((1, 1), int), inputs=1)
    rollout.greedy.flat = [2, 5, 14, 20]
    rollout.greedy_rewards.flat = [-9, -1, -2, -4]  # So the greedy Qs are -7, 4, 12 and 16.
    rollout.taken.flat, rollout.explored.flat = [2, 1, 14], [False, True, False]
    rollout.later_rewards.flat, rollout.durations.flat = [1, 2, 3], [1, 2, 0]
    rollout.done.flat = done
    targets = rollout.targets(lambda inputs, _: inputs[..., 0], 0.5, td_lambda)
    np.testing.assert_allclose(targets.ravel(), expected)


def test_amounts_are_centred_on_their_own_groups_mean_for_each_call():
    centred = RunningMean(3).centre(np.array([1.0, 8, 5]), np.array([1, 2, 1]), np.array([0, 0, 2]))
    np.testing.assert_allclose(centred, [1 - 3, 8 - 2 * 3, 0])


def test_exploration_is_even_over_the_legal_actions():
    masks = np.tile([True, False, True, False, False, True, False], (6000, 1))
    shares = np.bincount(random_legal_actions(masks, np.random.default_rng(0)), minlength=7) / 6000
    assert not shares[~masks[0]].any()
    np.testing.assert_allclose(shares[masks[0]], 1 / 3, atol=0.02)


def test_training_never_replays_recorded_calls():
    recorded = GRID.replace(calls={"time": [1.0, 2.0], "zone": [3, 3]}, horizon={"calls": 2})
    envs = TrainingEnvs(recorded, tuned_settings("ppo", recorded, envs=4), 0)
    envs.reset(seed=0)
    assert len(set(envs.engine.now)) == 4


def test_rewards_are_centred_at_each_hour_of_a_citys_day():
    city = load_scenario("metropolis")
    envs = TrainingEnvs(city, tuned_settings("ppo", city, envs=48, features="service"), 0)
    envs.reset(seed=0)
    engine, rewards, costs = envs.engine, np.zeros(24), np.zeros(24)
    for _ in range(600):
        reward = envs.step(np.zeros(48, int))[1]
        hours = ((engine.start + engine.now) // 60 % 24).astype(int)
        rewards += np.bincount(hours, reward, 24)
        costs += np.bincount(hours, engine.cost / 2, 24)  # The unit is an urgent call's weight.
    # Against one mean for the day, the two rush hours would lose a third of their cost.
    assert abs(rewards[[8, 18]].sum()) < 0.1 * costs[[8, 18]].sum()
