"""Training a learner while measuring it exactly against the optimum."""

import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from agents.moveup import MoveUpPolicy, long_run_reward
from ambulance_env.moveup import Network
from train.output import note

LEARNERS = {"qlearning": "Q-learning", "ppo": "PPO"}


@dataclass(frozen=True)
class Learned:
    """A learner's last policy. The optimum plays no part in training it or in choosing it."""

    learner: str
    seed: int
    policy: MoveUpPolicy
    steps: list[int]
    shares: list[float]  # Of the optimal long-run reward, after each of `steps`.
    cpu_seconds: float


def learn(
    learner: str,
    network: Network,
    optimum: float,
    *,
    steps: int | None = None,
    seed: int = 0,
    logs: Path | None = None,
) -> Learned:
    """Train for `steps` or the learner's default, with TensorBoard curves in `logs`."""
    module = import_module(f"agents.single_vehicle.{learner}")
    training: Iterator[tuple[int, MoveUpPolicy]] = module.train(
        network, steps or module.STEPS, seed
    )
    counts, shares, start = [], [], time.process_time()
    with ExitStack() as stack:
        if logs:
            from torch.utils.tensorboard import SummaryWriter

            writer = stack.enter_context(SummaryWriter(str(logs)))
        for count, policy in training:
            reward = long_run_reward(network, policy)
            counts.append(count)
            shares.append(reward / optimum)
            note(f"{LEARNERS[learner]}: {shares[-1]:.2%} of the optimum after {count:,} steps")
            if logs:
                writer.add_scalar("exact/share_of_optimum", shares[-1], count)
                writer.add_scalar("exact/on_time_per_hour", reward, count)
                writer.flush()
    return Learned(learner, seed, policy, counts, shares, time.process_time() - start)
