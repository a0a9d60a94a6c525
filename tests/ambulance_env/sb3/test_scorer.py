import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3.common.vec_env import VecNormalize

from ambulance_env import InputError
from ambulance_env.sb3 import SharedScorerPolicy, make_vec_env

V1 = "Ambulance/Dispatch-v1"


@pytest.fixture(scope="module")
def model():
    envs = make_vec_env(V1, 16, scenario="grid-cornered")
    return MaskablePPO(SharedScorerPolicy, envs, n_steps=8, learning_rate=0.01, seed=0).learn(128)


def chances(policy, observations, masks=None):
    with torch.no_grad():
        return policy.get_distribution(torch.tensor(observations), masks).distribution.probs.numpy()


def test_swapping_two_candidates_swaps_their_chances(model):
    observations, columns = model.env.reset(), len(model.policy.row_names)
    swapped = observations.copy()
    swapped[:, columns : 3 * columns] = np.roll(observations[:, columns : 3 * columns], columns, 1)
    before, after = chances(model.policy, observations), chances(model.policy, swapped)
    assert np.abs(before[:, 1] - before[:, 2]).max() > 0.01
    np.testing.assert_allclose(after, before[:, [0, 2, 1, 3, 4]], atol=1e-6)


def test_a_mask_conditions_the_distribution_that_is_sampled(model):
    observations = model.env.reset()[:1]
    masks = get_action_masks(model.env)[:1] & [False, True, True, False, True]
    expected = chances(model.policy, observations) * masks
    expected /= expected.sum()
    np.testing.assert_allclose(chances(model.policy, observations, masks), expected, atol=1e-6)

    many, many_masks = torch.tensor(observations.repeat(4000, 0)), masks.repeat(4000, 0)
    with torch.no_grad():
        actions, _, logs = model.policy(many, action_masks=many_masks)
        again = model.policy.evaluate_actions(many, actions, torch.tensor(many_masks))[1]
    # Four standard errors of a share of 4,000 draws are at most 0.032.
    np.testing.assert_allclose(np.bincount(actions, minlength=5) / 4000, expected[0], atol=0.032)
    np.testing.assert_allclose(logs.exp(), expected[0, actions], atol=1e-6)
    np.testing.assert_allclose(again, logs, atol=1e-6)


def test_a_saved_model_acts_the_same(model, tmp_path):
    model.save(tmp_path / "model.zip")
    model.policy.save(tmp_path / "policy.pt")
    observations = model.env.reset()
    expected = chances(model.policy, observations)
    for loaded in (
        MaskablePPO.load(tmp_path / "model.zip").policy,
        SharedScorerPolicy.load(tmp_path / "policy.pt"),
    ):
        np.testing.assert_array_equal(chances(loaded, observations), expected)


def test_a_single_env_needs_its_row_names():
    env = gym.make(V1)
    with pytest.raises(InputError, match="row_names"):
        MaskablePPO(SharedScorerPolicy, env)
    names = {"row_names": env.unwrapped.row_names}
    model = MaskablePPO(SharedScorerPolicy, env, policy_kwargs=names)
    assert model.predict(env.reset(seed=0)[0])[0] in env.action_space


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [({"dict_observation": True}, "without dict_obs"), ({"observation": "raw"}, "'candidates'")],
)
def test_an_observation_without_rows_is_refused(arguments, cure):
    with pytest.raises(InputError, match=cure):
        MaskablePPO(SharedScorerPolicy, make_vec_env(V1, 2, **arguments))


def test_normalised_observations_are_refused():
    model = MaskablePPO(SharedScorerPolicy, VecNormalize(make_vec_env(V1, 2)), n_steps=32)
    with pytest.raises(InputError, match="norm_obs=False"):
        model.learn(64)
