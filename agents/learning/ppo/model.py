"""sb3-contrib's MaskablePPO, set up to discount by the time that each step takes."""

from collections.abc import Callable

from sb3_contrib import MaskablePPO
from stable_baselines3.common.logger import Logger

from ambulance_env.sb3 import BatchVecEnv, SemiMarkovBuffer, SharedScorerPolicy

from ..training_envs import TrainingEnvs


def make_model(envs: TrainingEnvs, learning_rate: Callable[[], float]) -> MaskablePPO:
    """Build the networks, the optimiser and the buffer that a run's settings describe.

    Args:
        envs: The environments, which hold the settings.
        learning_rate: Returns the rate to use now.

    Returns:
        The model, whose `train` makes PPO's update from its `rollout_buffer`.
    """
    settings = envs.settings
    shared = settings.choose == "ambulance" and settings.network == "shared"
    rollout = settings.rollout * settings.envs
    batch = min(settings.batch, rollout)
    while rollout % batch == 1:  # A last minibatch of one cannot be standardised.
        batch += 1
    model = MaskablePPO(
        SharedScorerPolicy if shared else "MlpPolicy",
        BatchVecEnv(envs),
        learning_rate=lambda _: learning_rate(),
        n_steps=settings.rollout,
        batch_size=batch,
        n_epochs=settings.epochs,
        gamma=settings.discount,
        gae_lambda=settings.trace,
        rollout_buffer_class=SemiMarkovBuffer,
        policy_kwargs={"net_arch": list(settings.hidden)},
        seed=envs.seed >> 20,  # NumPy's global seed must fit in 32 bits.
        device="cpu",
    )
    model.set_logger(Logger(None, []))
    return model
