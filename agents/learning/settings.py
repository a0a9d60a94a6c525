"""Everything that decides what a training run learns."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from ambulance_env.engine.batch import DECISIONS, decision_kinds
from ambulance_env.engine.terms import Terms
from ambulance_env.observations.layout import feature_groups
from ambulance_env.scenario.values import Minutes, Positive, Share, Value

from .registry import entry_of, resolve

GENERALIST_WIDTHS = (16, 16)

Count = Annotated[int, Field(ge=1, le=10**12)]
Listed = BeforeValidator(lambda value: value.split(",") if isinstance(value, str) else value)


class Settings(Value):
    """The settings of one run, as `run.json` stores them and `--set` names them.

    A new run takes the user's values, then those of `tuned.toml`, then the defaults here. A stored
    run that lacks a field takes the default here, which must therefore keep its old behaviour.
    """

    learner: str
    """A name in `registry.LEARNERS`."""
    choose: Literal["ambulance", "aggregate"] = "ambulance"
    """Whether an action is a candidate, or the aggregate of preparedness to dispatch by."""
    seed: Annotated[int, Field(ge=0)] = 0
    steps: Count = 1_000_000
    """How many decisions to learn from. An aggregate counts windows, and adaptive passes."""

    # The problem. These are the environments' arguments of the same names.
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
    shortlist: Annotated[int, Field(ge=0, le=10**6)] = 0
    """How many of the likeliest sites a post looks at, or 0 for all. A move-up gets half."""
    network: Literal["shared", "mlp"] = "shared"
    """PPO's policy: one network that scores each candidate, or Stable-Baselines3's stock MLP."""
    value: Literal["whole", "districts", "coverage"] = "whole"
    """What Q-learning values: the whole map at once, or each district.

    A district is described by the units near it, or as the generalist does, by expected coverage.
    """
    start: Literal["scratch", "generalist"] = "scratch"
    """Whether the run's first policy is an untrained network's, or the generalist."""
    hidden: Annotated[
        tuple[Annotated[int, Field(ge=1, le=4096)], ...], Listed, Field(min_length=1)
    ] = (64, 64)
    """The widths of the network's hidden layers."""
    envs: Annotated[int, Field(ge=1, le=65_536)] = 256
    """How many environments are stepped together."""
    rollout: Annotated[int, Field(ge=2, le=65_536)] = 64
    """How many steps each environment takes between updates."""
    batch: Annotated[int, Field(ge=2)] = 2048
    """The size of a minibatch."""
    epochs: Count = 1
    """How many passes an update makes over its rollout."""
    learning_rate: Positive = 3e-3
    """It falls to 0 over the run. A table's falls as 1 / visits, but no lower than this."""
    discount: Annotated[Share, Field(lt=1)] = 0.95
    """Gamma, for each mean time between calls. Steps are discounted by their duration."""
    trace: Share = 0.8  # the lambda of GAE and of TD(lambda)
    """Lambda of GAE or of TD(lambda), for each mean time between calls."""
    exploration: Share = 0.0
    """Q-learning's share of random actions, or PPO's entropy bonus. It falls to 0 over the run."""
    imitate: str | None = None
    """A policy that is followed and learned from for the first `imitation_steps`."""
    imitation_steps: Annotated[int, Field(ge=0)] = 200_000

    # The adaptive learner.
    reward: Positive = 20.0
    """What serving a call of weight 1 earns, in minutes."""
    moving_cost: Minutes = 0.2
    """What each minute spent relocating costs, in minutes."""

    # Choosing the model to keep.
    validations: Count = 10
    """How many times the run is validated and checkpointed."""
    validation_calls: Count = 100_000
    """About how many calls each validation simulates."""
    validation_warm_up_days: Annotated[float, Field(ge=0)] | None = None
    """The longest warm-up of a validation's replications. By default it is the scenario's."""

    @property
    def terms(self) -> Terms:
        """The objective and the costs that the reward counts."""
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
        if self.value == "coverage" and ("next_call" in self.decisions or self.imitate):
            raise ValueError("value=coverage takes no next_call decisions, and imitates no policy")
        if self.start == "generalist":
            if self.imitate or self.network == "mlp" or "next_call" in self.decisions:
                raise ValueError(
                    "start=generalist needs network=shared, no imitate and no next_call"
                )
            if self.learner != "ppo" and (self.value, self.hidden) != (
                "coverage",
                GENERALIST_WIDTHS,
            ):
                widths = ",".join(map(str, GENERALIST_WIDTHS))
                raise ValueError(f"start=generalist needs value=coverage and hidden={widths}")
        return self


def settings_class(learner: object, choose: object) -> type[Settings]:
    """Return `Settings`, or the subclass of it that the learner's registry entry names."""
    return resolve(entry_of(learner, choose).settings)


def make_settings(**fields: Any) -> Settings:
    """Return checked settings of the class that the learner in `fields` uses."""
    return settings_class(fields.get("learner"), fields.get("choose", "ambulance"))(**fields)
