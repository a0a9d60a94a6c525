"""The list of learners.

To add one, write a file with a `Learner` and the `Policy` that acts on its weights, and give it an
entry in `LEARNERS`. Training, checkpoints, validation, sweeps and `load_policy` then work with it.
`qlearning/table.py` is a short example. Tuned defaults, if it has any, go in `tuned.toml`.
"""

from importlib import import_module
from typing import Any, NamedTuple

from ambulance_env.errors import InputError, unknown


class Entry(NamedTuple):
    """Where a learner's code is, and which settings it reads.

    Code is named by `module:name` text and imported on first use, so that loading a trained policy
    does not load torch. A module that starts with a dot is relative to this package.

    Attributes:
        learner: The subclass of `Learner`, or a function that makes one.
        policy: The class or function that makes a `Policy` from a run's settings and weights.
        takes: The fields of `Settings` that it reads, besides `EVERY_RUN`. Users may set no others.
        settings: A subclass of `Settings`, for a learner that has settings of its own.
    """

    learner: str
    policy: str
    takes: tuple[str, ...] = ()
    settings: str = ".settings:Settings"


# Groups of settings, for `Entry.takes`.
EVERY_RUN = ("steps", "seed", "validations", "validation_calls", "validation_warm_up_days")
PROBLEM = ("choose", "decisions", "objective", "delay_cost")
ROLLOUTS = ("envs", "rollout", "learning_rate", "discount", "exploration")
NETWORK = ("hidden", "batch", "epochs", "trace")
CANDIDATES = ("relocation_cost", "urgent_weight", "features", "districts", "nearest", "shortlist")
IMITATION = ("imitate", "imitation_steps")
WINDOWS = ("window", "memory")

LEARNERS: dict[tuple[str, str], Entry] = {
    ("ppo", "ambulance"): Entry(
        "train.ppo:PPO",
        ".ppo.policies:candidate_policy",
        (*PROBLEM, *ROLLOUTS, *NETWORK, *CANDIDATES, *IMITATION, "network", "start"),
    ),
    ("ppo", "aggregate"): Entry(
        "train.ppo:PPO",
        ".ppo.policies:AggregateNetwork",
        (*PROBLEM, *ROLLOUTS, *NETWORK, *WINDOWS),
    ),
    ("qlearning", "ambulance"): Entry(
        "train.qlearning:q_learner",
        ".qlearning.policy:greedy_policy",
        (*PROBLEM, *ROLLOUTS, *NETWORK, *CANDIDATES, *IMITATION, "value", "start"),
    ),
    ("qlearning", "aggregate"): Entry(
        ".qlearning.table:TabularQLearning",
        ".qlearning.table:AggregateTable",
        (*PROBLEM, *ROLLOUTS, *WINDOWS),
    ),
    ("generalist", "ambulance"): Entry(
        "train.generalist:GeneralistLearner",
        ".generalist.policy:AnyCityPolicy",
        (*PROBLEM, *ROLLOUTS, *NETWORK, *CANDIDATES),
    ),
    ("adaptive", "ambulance"): Entry(
        "..wong.adaptive:AdaptiveLearner",
        "..wong.adaptive:TrainedValues",
        ("reward", "moving_cost"),
    ),
}
"""Each learner, by its name and by what it chooses: the ambulance, or the aggregate."""


def entry_of(learner: object, choose: object) -> Entry:
    """Look a learner up by a run's settings `learner` and `choose`.

    Returns:
        Its entry in `LEARNERS`.

    Raises:
        InputError: If there is no such learner, or it cannot make that kind of choice.
    """  # noqa: DOC501
    choices = [chosen for name, chosen in LEARNERS if name == learner]
    if not choices:
        raise unknown("learner", learner, dict.fromkeys(name for name, _ in LEARNERS))
    if choose not in choices:
        raise InputError(f"choose: must be {' or '.join(choices)} for {learner}, not {choose!r}.")
    return LEARNERS[str(learner), str(choose)]


def resolve(text: str) -> Any:
    """Import and return the class or function that an entry's `module:name` text names."""
    module, _, name = text.partition(":")
    return getattr(import_module(module, __package__), name)
