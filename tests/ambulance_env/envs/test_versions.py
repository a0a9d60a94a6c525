"""Each id's trajectory as released. If one changes, keep the figures and register a new version."""

import gymnasium as gym
import numpy as np
import pytest

import ambulance_env  # noqa: F401

SERVICE = {
    "scenario": "metropolis",
    "days": 1,
    "decisions": ("dispatch", "next_call", "post", "move_up"),
    "features": ("service", "preparedness", "coverage", "distance", "outlook"),
    "districts": 48,
}
# The id and its arguments; the observation's size, and the sums that `trajectory` gives.
RELEASED = [
    ("Ambulance/Dispatch-v0", {}, (107, 3796.9358, -954.30139, 453.66109)),
    ("Ambulance/Dispatch-v0", SERVICE, (2377, 90698.535, -1292.9074, 246.47317)),
    ("Ambulance/Aggregate-v0", {}, (6, 2824.5637, -27804.32, 22737.774)),
    ("Ambulance/MoveUp-v0", {"calls_per_hour": 30}, (30, 794.8894, 53.117057, 11897.86)),
]


def trajectory(env_id, arguments):
    """Steps and features are weighted by their places, so that a change of order shows too."""
    env = gym.make(env_id, **arguments)
    observation, info = env.reset(seed=0)
    places, sums = np.linspace(1, 2, len(observation)), np.zeros(3)
    for step, weight in enumerate(np.linspace(1, 2, 300)):
        legal = np.flatnonzero(info["action_mask"])
        action = 0 if step % 3 else legal[step // 3 % len(legal)]  # or move-ups would never end
        observation, reward, _, truncated, info = env.step(action)
        sums += weight * np.array([observation @ places, reward, info["elapsed"]])
        if truncated:
            _, info = env.reset()
    return len(observation), *sums.tolist()


@pytest.mark.parametrize(("env_id", "arguments", "released"), RELEASED)
def test_a_seed_gives_the_released_trajectory(env_id, arguments, released):
    assert trajectory(env_id, arguments) == pytest.approx(released, rel=1e-5)


def test_every_id_is_pinned():
    ids = {env_id for env_id in gym.registry if env_id.startswith("Ambulance/")}
    assert ids == {env_id for env_id, *_ in RELEASED}
