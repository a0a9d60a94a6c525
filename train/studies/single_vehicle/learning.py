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
    """The outcome of one training run. The optimum plays no part in training or choosing a policy.

    Attributes:
        learner: A key of `LEARNERS`.
        seed: The run's seed.
        policy: Its last policy.
        steps: The environment steps taken by each report.
        shares: The policy's exact share of the optimal long-run reward at each report.
        cpu_seconds: The CPU time that the run took.
    """

    learner: str
    seed: int
    policy: MoveUpPolicy
    steps: list[int]
    shares: list[float]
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
    """Train a learner, printing its exact share of the optimum as it goes.

    Args:
        learner: A key of `LEARNERS`.
        network: The model.
        optimum: The optimal calls reached in time per hour.
        steps: The environment steps to train for. By default they are the learner's own number.
        seed: The run's seed.
        logs: A folder for TensorBoard curves.

    Returns:
        The last policy and the learning curve.
    """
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
