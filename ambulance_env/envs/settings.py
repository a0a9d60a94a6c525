"""The arguments that shape a dispatch environment, and their defaults in each version."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ambulance_env.engine.batch import Engine, decision_kinds
from ambulance_env.errors import InputError, unknown
from ambulance_env.native.arrays import Bools, Float32s, Ints
from ambulance_env.observations.layout import DEFAULT_FEATURES, STATE_GROUPS, feature_groups
from ambulance_env.observations.observer import Observer
from ambulance_env.observations.own_features import Feature, OwnFeatures
from ambulance_env.observations.shortlist import Shortlist
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array

Observations = Float32s | dict[str, Array]
"""What an agent is given: an array, or with `dict_observation` the array and the mask by name."""

_V0_ONLY = ("smooth", "nearest")
_V1_ONLY = ("shortlist", "reward", "call_reward", "dict_observation")
_V1_ONLY_FEATURES = ("row_features", "context_features")
_V1_DEFAULTS = {
    "features": None,
    "districts": 64,
    "nearest": None,
    "shortlist": 5,
    "reward": "low_variance",
}


@dataclass(frozen=True)
class DispatchSettings:
    """What an agent decides, sees and is paid. The defaults are `Dispatch-v0`'s.

    `DispatchEnv` and `DispatchEnvV1` describe the fields.
    """

    decisions: str | Iterable[str] = ("dispatch",)
    objective: str = "response_time"
    relocation_cost: float = 0.0
    delay_cost: float = 0.0
    urgent_weight: float = 1.0
    smooth: bool = False
    reward: str = "exact"
    call_reward: Callable[[Array], ArrayLike] | None = None
    observation: str = "candidates"
    features: str | Iterable[str] | None = DEFAULT_FEATURES  # None to suit the scenario
    row_features: Mapping[str, Feature] = field(default_factory=dict)
    context_features: Mapping[str, Feature] = field(default_factory=dict)
    districts: int | Array | None = None
    nearest: int | None = 16
    shortlist: int | None = None
    stations_only: bool = True
    dict_observation: bool = False

    def __post_init__(self) -> None:
        kinds = tuple(kind.name.lower() for kind in decision_kinds(self.decisions))
        if not kinds:
            raise InputError("decisions must name at least one kind, such as 'dispatch'.")
        object.__setattr__(self, "decisions", kinds)
        if self.features is not None:
            object.__setattr__(self, "features", feature_groups(self.features))

    @classmethod
    def v0(cls, **arguments: Any) -> Self:
        """Return the settings that `Dispatch-v0` has with these arguments."""
        return cls._checked(arguments, (*_V1_ONLY, *_V1_ONLY_FEATURES))

    @classmethod
    def v1(cls, **arguments: Any) -> Self:
        """Return the settings that `Dispatch-v1` has with these arguments."""
        return cls._checked(arguments, _V0_ONLY, _V1_DEFAULTS)

    @classmethod
    def _checked(
        cls, arguments: dict[str, Any], foreign: Iterable[str], defaults: Mapping[str, Any] = {}
    ) -> Self:
        known = [each.name for each in fields(cls) if each.name not in foreign]
        for name in arguments:
            if name not in known:
                raise unknown("argument", name, ("scenario", "ambulances", "days", *known))
        return cls(**{**defaults, **arguments})

    def engine(self, scenario: Scenario, size: int, **overrides: Any) -> Engine:
        """Return the engine of `size` such environments. `overrides` are `Engine`'s arguments."""
        arguments = {
            "decisions": self.decisions,
            "objective": self.objective,
            "relocation_cost": self.relocation_cost,
            "delay_cost": self.delay_cost,
            "urgent_weight": self.urgent_weight,
            "smooth": self.smooth,
            "reward": "exact" if self.call_reward else self.reward,
            "nearest": self.nearest,
            "stations_only": self.stations_only,
            "decide_in_warm_up": False,
        }
        return Engine(scenario, size, **arguments | overrides)

    def observer(self, engine: Engine) -> Observer:
        """Return the maker of an engine's flat observations."""
        own = OwnFeatures(self.row_features, self.context_features)
        return Observer(
            engine,
            self.observation,
            _suitable_features(engine.scenario) if self.features is None else self.features,
            self.districts,
            shortlist=None if self.shortlist is None else Shortlist.of_rows(self.shortlist),
            own=own,
        )

    def interface(self, engine: Engine) -> "Interface":
        """Return what stands between an engine and an agent outside any environment."""
        return Interface(self.observer(engine), self.dict_observation)


def _suitable_features(scenario: Scenario) -> tuple[str, ...]:
    """Return every group of features, but for `service` where all the calls are alike."""
    first, *others = scenario.priorities
    varies = others or first.hold or first.reject or first.advanced
    return (*(("service",) if varies else ()), *STATE_GROUPS)


def with_masks(observations: Float32s, masks: Bools) -> dict[str, Array]:
    """Return the observations of a `Dict` space, under the keys that PettingZoo's have."""
    return {"observation": observations, "action_mask": masks.astype(np.int8)}


@dataclass
class Interface:
    """An engine's decisions as an agent sees them, and the agent's actions as the engine does."""

    observer: Observer
    dict_observation: bool

    @property
    def actions(self) -> int:
        """The size of the agent's action space."""
        return self.observer.actions

    def observe(self) -> tuple[Observations, Bools]:
        """Return the [replications, size] observations and [replications, actions] masks."""
        observations, masks = self.observer.observe()
        return with_masks(observations, masks) if self.dict_observation else observations, masks

    def to_engine(self, actions: Ints) -> Ints:
        """Return the engine's action for each of the agent's. A masked one stays illegal."""
        return self.observer.to_engine(actions)
