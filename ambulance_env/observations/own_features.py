"""Features that users compute themselves, from an engine's read-only arrays."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ambulance_env.engine.batch import Engine
from ambulance_env.errors import InputError
from ambulance_env.native.arrays import Float32s, Ints
from ambulance_env.observations.layout import BOUND

Feature = Callable[[Engine], ArrayLike]


@dataclass(frozen=True)
class OwnFeatures:
    """Functions of the engine by name, which come last in each row and in the context.

    Attributes:
        rows: Each returns [replications, width], with a number for each of `engine.candidates`.
        context: Each returns [replications].
    """

    rows: Mapping[str, Feature] = field(default_factory=dict)
    context: Mapping[str, Feature] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for given in (self.rows, self.context):
            if not isinstance(given, Mapping) or not all(map(callable, given.values())):
                raise InputError(f"Give features as a dict of functions by name, not {given!r}.")

    def __bool__(self) -> bool:
        return bool(self.rows or self.context)

    def write(self, engine: Engine, listed: Ints, rows: Float32s, context: Float32s) -> None:
        """Compute the features.

        Args:
            engine: The batch.
            listed: [replications, actions] The engine's action in each row; negative if masked.
            rows: [replications, actions, features] Gets the features of the rows.
            context: [replications, features] Gets the features of the context.
        """
        for column, (name, feature) in enumerate(self.rows.items()):
            values = _shaped(name, feature(engine), engine.candidates.shape)
            shown = np.take_along_axis(values, listed.clip(min=0), axis=1)
            rows[:, :, column] = _bounded(name, np.where(listed >= 0, shown, 0))
        for column, (name, feature) in enumerate(self.context.items()):
            context[:, column] = _bounded(name, _shaped(name, feature(engine), (engine.size,)))


def _shaped(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Float32s:
    """Return a feature's values as float32, or raise InputError unless they are of this shape."""
    array = np.asarray(values)
    if array.shape != shape or array.dtype.kind not in "biuf":
        raise InputError(f"The feature {name!r} must give numbers of shape {shape}, not {array!r}.")
    return array.astype(np.float32)


def _bounded(name: str, values: Float32s) -> Float32s:
    """Return a feature's values clipped to the observation space, or raise InputError for NaN."""
    if np.isnan(values).any():
        raise InputError(f"The feature {name!r} gave NaN.")
    return values.clip(-BOUND, BOUND)
