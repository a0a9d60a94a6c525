"""Each id's trajectory for a seed, as first released.

These figures are a record, not a check of correctness. If one moves, so has the environment's
behaviour, and the change needs a new version of the id.
"""

import gymnasium as gym
import numpy as np
import pytest

from ambulance_env import TASKS

CITY = {
    "scenario": "metropolis",
    "decisions": ("dispatch", "next_call", "post", "move_up"),
    "objective": "on_time",
}
EVERYTHING = ("service", "preparedness", "coverage", "distance", "outlook")

# The sums of rewards, minutes, legal actions and observations weighted by their place.
PINNED = [
    ("Dispatch-v0", {}, (-371.20217, 190.58708, 1008, 17834.651)),
    (
        "Dispatch-v0",
        {"scenario": "county", "observation": "zones"},
        (-1869.7192, 723.37232, 3200, 599377.25),
    ),
    (
        "Dispatch-v0",
        CITY | {"features": EVERYTHING, "districts": 64},
        (45, 93.825532, 8054, 81501.548),
    ),
    ("Dispatch-v0", CITY | {"observation": "raw"}, (45, 93.825532, 8054, 28478.442)),
    ("Dispatch-v1", {}, (-399.55999, 186.96308, 854, 32031.412)),
    ("Dispatch-v1", CITY, (51.744113, 104.10195, 1000, 33283.462)),
    (
        "Dispatch-v1",
        {"scenario": "nine-zones", "decisions": CITY["decisions"], "reward": "centred"},
        (2707.1337, 85, 939, 31402.296),
    ),
    ("Aggregate-v0", {"scenario": "grid-shifting"}, (-12542.026, 9962.5473, 1000, 1198.7953)),
    ("Cities-v0", {}, (20.5337, 402.9726, 999.0, 40408.0)),
    ("MoveUp-v0", {}, (7, 740, 600, 349.82759)),
]


def trajectory(name, arguments):
    env = gym.make(f"Ambulance/{name}", **arguments)
    _, info = env.reset(seed=7)
    sums = np.zeros(4)
    for step in range(200):
        legal = np.flatnonzero(info["action_mask"])
        action = legal[step % len(legal)] if step % 3 == 0 else 0
        observation, reward, _, truncated, info = env.step(action)
        weights = np.linspace(1, 2, len(observation))
        sums += reward, info["elapsed"], len(legal), np.abs(observation) @ weights
        if truncated:
            _, info = env.reset()
    return sums.tolist()


@pytest.mark.parametrize(("name", "arguments", "expected"), PINNED)
def test_the_trajectory_is_as_released(name, arguments, expected):
    assert trajectory(name, arguments) == pytest.approx(expected, rel=1e-5)


def test_every_id_is_pinned():
    ids = {name for name in gym.registry if name.startswith("Ambulance/")}
    # The tests of the benchmark pin its tasks.
    assert ids - set(TASKS) == {f"Ambulance/{name}" for name, *_ in PINNED}
