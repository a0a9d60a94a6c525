"""Everything that decides what a training run learns."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from ambulance_env.engine.batch import DECISIONS, Terms, decision_kinds
from ambulance_env.observations.layout import feature_groups
from ambulance_env.scenario.values import Minutes, Positive, Share, Value

Count = Annotated[int, Field(ge=1, le=10**12)]
Listed = BeforeValidator(lambda value: value.split(",") if isinstance(value, str) else value)


class Settings(Value):
    """The defaults here give way to those in `tuned.toml`, and those to the user's."""

    learner: Literal["ppo", "qlearning", "adaptive"]
    choose: Literal["ambulance", "aggregate"] = "ambulance"
    seed: Annotated[int, Field(ge=0)] = 0
    steps: Count = 1_000_000
    """Decisions to learn from; when choosing the aggregate, windows; for adaptive, passes."""

    # The problem, as the environments' arguments.
    decisions: Annotated[tuple[str, ...], Listed] = ("dispatch",)
    objective: Literal["response_time", "on_time", "survival"] = "response_time"
    relocation_cost: Minutes = 0.0
    delay_cost: Minutes = 0.0
    urgent_weight: Positive = 1.0
    features: Annotated[tuple[str, ...], Listed] = ("service", "coverage", "distance", "outlook")
    districts: Count = 96
    nearest: Count = 6
    window: Count = 50
    memory: Count = 100

    # Learning.
    network: Literal["shared", "mlp"] = "shared"
    """PPO's: one network that scores each candidate, or Stable-Baselines3's stock MLP."""
    value: Literal["whole", "districts"] = "whole"
    """Q-learning's: one value for the whole map, or the mean of one for each district."""
    hidden: Annotated[
        tuple[Annotated[int, Field(ge=1, le=4096)], ...], Listed, Field(min_length=1)
    ] = (64, 64)
    envs: Annotated[int, Field(ge=1, le=65_536)] = 256
    rollout: Annotated[int, Field(ge=2, le=65_536)] = 64
    """Steps of each env between updates."""
    batch: Annotated[int, Field(ge=2)] = 2048
    epochs: Count = 1
    learning_rate: Positive = 3e-3
    """It falls to 0 over the run. A table's falls as 1 / visits, but no lower than this."""
    discount: Annotated[Share, Field(lt=1)] = 0.95
    """For each mean time between calls."""
    trace: Share = 0.8
    """Lambda of GAE or of TD(lambda), for each mean time between calls."""
    exploration: Share = 0.0
    """Q-learning's share of random actions, or PPO's entropy bonus. It falls to 0 over the run."""
    imitate: str | None = None
    """A policy to start from."""
    imitation_steps: Annotated[int, Field(ge=0)] = 200_000

    # Adaptive's own, in minutes: for a call of weight 1, and for each minute spent relocating.
    reward: Positive = 20.0
    moving_cost: Minutes = 0.2

    # Choosing the model to keep.
    validations: Count = 10
    validation_calls: Count = 100_000

    @property
    def terms(self) -> Terms:
        return Terms(self.objective, self.relocation_cost, self.delay_cost, self.urgent_weight)

    @field_validator("decisions")
    @classmethod
    def _decisions(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if not names:
            raise ValueError("must name at least one kind")
        return tuple(DECISIONS[kind] for kind in decision_kinds(names))

    @field_validator("features")
    @classmethod
    def _features(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        return feature_groups(names)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.choose == "aggregate" and (self.decisions != ("dispatch",) or self.imitate):
            raise ValueError("choosing the aggregate takes only dispatch, and imitates no policy")
        return self
