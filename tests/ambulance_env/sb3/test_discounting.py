import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.callbacks import BaseCallback

from ambulance_env import InputError, load_scenario
from ambulance_env.sb3 import SemiMarkovBuffer, SemiMarkovCallback, make_vec_env

SHORT = load_scenario("grid-cornered").replace(horizon={"calls": 10})
GAMMA, STEPS = 0.8, 32


def make_model(**arguments):
    envs = make_vec_env("Ambulance/Dispatch-v1", 1, scenario=SHORT)
    return MaskablePPO("MlpPolicy", envs, n_steps=STEPS, batch_size=STEPS, seed=0, **arguments)


class Witness(BaseCallback):
    """Notes each step's reward and minutes, and the value where a trajectory is cut off."""

    def _init_callback(self):
        self.steps = []

    def _on_step(self):
        info, value = self.locals["infos"][0], None
        if self.locals["dones"][0] or len(self.steps) == STEPS - 1:
            last = info.get("terminal_observation", self.locals["new_obs"][0])
            value = self.model.policy.predict_values(torch.tensor(last[None])).item()
        self.steps.append((float(self.locals["rewards"][0]), info["elapsed"], value))
        return True


def test_with_lambda_1_a_return_is_the_sum_of_rewards_discounted_by_the_clock():
    model = make_model(gamma=GAMMA, gae_lambda=1, rollout_buffer_class=SemiMarkovBuffer)
    witness = Witness()
    model.learn(STEPS, callback=[SemiMarkovCallback(), witness])
    assert sum(value is not None for *_, value in witness.steps) >= 3
    for first, found in enumerate(model.rollout_buffer.returns.ravel()):
        expected = clock = 0.0
        for reward, minutes, value in witness.steps[first:]:
            expected, clock = expected + GAMMA**clock * reward, clock + minutes
            if value is not None:
                break
        assert found == pytest.approx(expected + GAMMA**clock * value, abs=1e-4)


def test_the_buffer_and_the_callback_each_ask_for_the_other():
    with pytest.raises(InputError, match="SemiMarkovCallback"):
        make_model(rollout_buffer_class=SemiMarkovBuffer).learn(STEPS)
    with pytest.raises(InputError, match="rollout_buffer_class"):
        make_model().learn(STEPS, callback=SemiMarkovCallback())


def test_a_dict_observation_is_refused():
    envs = make_vec_env("Ambulance/Dispatch-v1", 1, scenario=SHORT, dict_observation=True)
    with pytest.raises(InputError, match="without dict_observation"):
        MaskablePPO("MultiInputPolicy", envs, rollout_buffer_class=SemiMarkovBuffer)
