"""The arguments that shape a dispatch environment, and their defaults in each version."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from importlib import import_module
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ambulance_env.engine.batch import Engine, decision_kinds
from ambulance_env.errors import InputError, unexpected_argument
from ambulance_env.native.arrays import Bools, Float32s
from ambulance_env.observations.advice import Adviser
from ambulance_env.observations.districts import district_of
from ambulance_env.observations.layout import DEFAULT_FEATURES, STATE_GROUPS, feature_groups
from ambulance_env.observations.observer import Observer
from ambulance_env.observations.own_features import Feature, OwnFeatures
from ambulance_env.observations.scaling import Scaling
from ambulance_env.observations.shortlist import Shortlist
from ambulance_env.remembering import remembered
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.service import MINUTES_PER_DAY, Horizon
from ambulance_env.scenario.values import Array

Observations = Float32s | dict[str, Array]
"""What an agent is given: an array, or with `dict_observation` the array and the mask by name."""

_V0_ONLY = ("smooth", "nearest")
_V1_ONLY = ("shortlist", "reward", "call_reward", "standardise", "dict_observation")
_V1_ONLY_FEATURES = ("row_features", "context_features")
_V1_DEFAULTS = {
    "features": None,
    "districts": 64,
    "nearest": None,
    "shortlist": 5,
    "reward": "low_variance",
    "standardise": True,
    "like_zones": True,
}
CITIES_DEFAULTS: dict[str, Any] = {
    "decisions": ("dispatch", "post", "move_up"),
    "objective": "on_time",
    "delay_cost": 0.07,
    "relocation_cost": 0.007,
    "urgent_weight": 2.0,
    "features": ("service", *STATE_GROUPS),
}
"""Where `Cities-v0` differs from `Dispatch-v1`."""
# What turns any settings into those of the built-in features alone, as they are computed.
_PLAIN: dict[str, Any] = {
    "observation": "candidates",
    "standardise": False,
    "reward": "exact",
    "call_reward": None,
    "row_features": {},
    "context_features": {},
    "advice": None,
}
_SAMPLE_ENVS, _SAMPLE_STEPS = 32, 64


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
    advice: Any = None  # a policy, as `load_policy` takes it
    districts: int | Array | None = None
    nearest: int | None = 16
    shortlist: int | None = None
    stations_only: bool = True
    standardise: bool = False
    dict_observation: bool = False
    like_zones: bool = False  # see `Observer`; it follows from the version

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
    def cities(cls, **arguments: Any) -> Self:
        """Return the settings that `Cities-v0` has with these arguments, whatever its cities."""
        shaping = {name: v for name, v in arguments.items() if name not in ("cities", "traits")}
        return cls.v1(**CITIES_DEFAULTS | shaping)

    @classmethod
    def _checked(
        cls, arguments: dict[str, Any], foreign: Iterable[str], defaults: Mapping[str, Any] = {}
    ) -> Self:
        known = [each.name for each in fields(cls) if each.name not in (*foreign, "like_zones")]
        for name in arguments:
            if name not in known:
                raise unexpected_argument(name, ("scenario", "ambulances", "days", *known))
        return cls(**{**defaults, **arguments})

    def engine(self, scenario: Scenario, size: int, **overrides: Any) -> Engine:
        """Return the engine of `size` such environments. `overrides` are `Engine`'s arguments."""
        arguments: dict[str, Any] = {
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
        scenario, own = engine.scenario, OwnFeatures(self.row_features, self.context_features)
        features = _suitable_features(scenario) if self.features is None else self.features
        shortlist = None if self.shortlist is None else Shortlist.of_rows(self.shortlist)
        scaling = None
        if self.standardise and self.observation != "raw":
            plain = replace(self, **_PLAIN, features=features)
            scaling = remembered(scenario, repr(plain), lambda: plain._fit_scaling(scenario))
        return Observer(
            engine,
            self.observation,
            features,
            self.districts,
            None,
            shortlist,
            own,
            scaling,
            self.like_zones,
            None if self.advice is None else _load_policy(self.advice),
        )

    def _fit_scaling(self, scenario: Scenario) -> Scaling:
        """Fit the constants to a short run, which is the same whatever the scenario's horizon."""
        horizon = Horizon(warm_up_days=0.25, calls=_SAMPLE_STEPS, random_start=7 * MINUTES_PER_DAY)
        engine = self.engine(scenario.replace(calls=None, horizon=horizon), _SAMPLE_ENVS)
        districts = self.districts
        if isinstance(districts, int):  # The scenario remembers these, and its copy does not.
            districts = district_of(scenario, districts)
        observer, sample = replace(self, districts=districts).observer(engine), []
        engine.reset(stream="training")
        for step in range(_SAMPLE_STEPS):
            observations, masks = observer.observe()
            sample.append((observations[~engine.done], masks[~engine.done]))
            # One action in four is not the default, so that the posts of move-ups are met too.
            explores = (step + np.arange(_SAMPLE_ENVS)) % 4 == 0
            engine.step(observer.to_engine(explores.astype(np.int64)))
        observations, masks = (np.concatenate(part) for part in zip(*sample, strict=True))
        end = observer.rows * len(observer.row_names)
        rows = observations[:, :end].reshape(*masks.shape, -1)
        return Scaling.of_sample(rows, masks, observations[:, end:])


def _load_policy(policy: Any) -> Adviser:
    """Load a policy, without importing the catalogue first, since that imports this module."""
    return import_module("ambulance_env.evaluation.catalogue").load_policy(policy)


def _suitable_features(scenario: Scenario) -> tuple[str, ...]:
    """Return every group of features, but for `service` where all the calls are alike."""
    first, *others = scenario.priorities
    varies = others or first.hold or first.reject or first.advanced
    return (*(("service",) if varies else ()), *STATE_GROUPS)


def with_masks(observations: Float32s, masks: Bools) -> dict[str, Array]:
    """Return the observations of a `Dict` space, under the keys that PettingZoo's have."""
    return {"observation": observations, "action_mask": masks.astype(np.int8)}
