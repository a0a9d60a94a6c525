"""The stock reference: sb3-contrib's MaskablePPO on a task's environment, as it comes."""

import json
import time
from pathlib import Path
from typing import Any

import torch
from sb3_contrib import MaskablePPO

from agents.learning.runs import MODEL, read_arrays, write_arrays
from agents.learning.torch_tools import one_thread
from ambulance_env.evaluation.agent import Agent
from ambulance_env.evaluation.benchmark.tasks import BenchmarkTask
from ambulance_env.files import write_text
from ambulance_env.sb3 import as_agent, make_vec_env

_SECONDS = "seconds.json"


def stock_ppo(
    task: BenchmarkTask, folder: Path, *, seed: int, steps: int, n_envs: int, **settings: Any
) -> tuple[Agent, float]:
    """Train an `MlpPolicy` on a task, unless a folder already has its weights.

    Args:
        task: The task.
        folder: Keeps the weights, as arrays and not as a pickle.
        seed: The training seed.
        steps: How many steps to train for.
        n_envs: The number of envs.
        **settings: The arguments of `MaskablePPO` that are not left at their defaults.

    Returns:
        The agent that takes the last model's likeliest action, and its training's processor time.
    """
    # Env i takes the seed plus i, so nearby seeds would share most of their calls.
    envs, spaced_seed = make_vec_env(task.id, n_envs), seed * n_envs
    model = MaskablePPO("MlpPolicy", envs, seed=spaced_seed, device="cpu", **settings)
    if not (folder / MODEL).exists():
        started = time.process_time()
        with one_thread():
            model.learn(steps)
        write_text(folder / _SECONDS, json.dumps(round(time.process_time() - started, 1)))
        write_arrays(folder / MODEL, {k: v.numpy() for k, v in model.policy.state_dict().items()})
    weights = read_arrays(folder / MODEL)
    model.policy.load_state_dict({name: torch.tensor(array) for name, array in weights.items()})
    return as_agent(model, env_id=task.id), json.loads((folder / _SECONDS).read_bytes())
