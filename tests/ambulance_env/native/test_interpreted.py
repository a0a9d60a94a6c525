"""With NUMBA_DISABLE_JIT=1 the kernels run as plain Python, and give what the compiled ones do."""

import inspect
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np


def play():
    import gymnasium as gym

    from agents import simulate
    from ambulance_env.scenario import load_scenario
    from tests.reference.examples import SETTINGS, town

    scenario, found = town(SETTINGS, count=40, move_up_interval=30), []
    for policy in ("composite:aggregate=sen,decay=0.5", "zhen+compliance:busy=0.4"):
        found += simulate(scenario, policy)[0].calls["response"].tolist()
    features = ("service", "preparedness", "coverage", "distance", "outlook")
    city = load_scenario("county").replace(horizon={"calls": 4})
    env = gym.make("Ambulance/Dispatch-v0", scenario=city, features=features, nearest=2)
    env.reset(seed=0)
    return [*found, *env.step(1)[0].tolist()]


def test_the_interpreted_engine_agrees_with_the_compiled_one():
    code = f"{inspect.getsource(play)}\nimport json\nprint(json.dumps(play()))"
    printed = subprocess.check_output(
        [sys.executable, "-c", code],
        cwd=Path(__file__).parents[3],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
    )
    np.testing.assert_allclose(json.loads(printed), play(), atol=2e-3)
