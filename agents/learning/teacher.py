"""The policy that a run imitates at its start."""

import numpy as np

from ambulance_env.errors import InputError
from ambulance_env.evaluation.catalogue import load_policy
from ambulance_env.scenario.values import Array

from .training_envs import TrainingEnvs


class Teacher:
    """A policy that says what it would do in a learner's environments.

    Args:
        name: The policy, as `load_policy` takes it.
        envs: The environments, which must already have been reset.

    Raises:
        InputError: If the policy does something that the learner's actions cannot.
    """

    def __init__(self, name: str, envs: TrainingEnvs) -> None:
        self._policy, self._envs = load_policy(name), envs
        if untaken := set(self._policy.decisions) - set(envs.settings.decisions):
            raise InputError(
                f"{name} takes {', '.join(sorted(untaken))} decisions. "
                "Add them to --decisions to imitate it."
            )
        if self._policy.prepare(envs.engine.scenario) != envs.engine.scenario:
            raise InputError(
                f"{name} moves the fleet's homes, which a learner cannot imitate. "
                "Leave that part out; learned posts take its place."
            )
        self._policy.reset(envs.engine)

    def actions(self) -> Array:
        """Return the policy's action in each env, or the default if the learner's mask bars it."""
        engine, masks = self._envs.engine, self._envs.action_masks()
        actions = np.where(self._policy.turns(engine), self._policy.act(engine), 0)
        allowed = (masks & (np.arange(masks.shape[1]) == actions[:, None])).any(axis=1)
        return np.where(allowed, actions, 0)


def teacher_for(envs: TrainingEnvs, steps: int) -> Teacher | None:
    """Return the teacher of a run that has taken `steps`, unless it has no imitation left to do."""
    settings = envs.settings
    if settings.imitate and steps < settings.imitation_steps:
        return Teacher(settings.imitate, envs)
    return None
