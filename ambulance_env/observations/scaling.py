"""Standardised observations, on which a plain network learns far sooner.

What matters about an action is how it differs from the default, and those differences are small
beside the features themselves. So each row is given relative to the default's row, on one scale
for all rows, and the default's own features move to the context, which is standardised.
"""

from typing import NamedTuple

import numpy as np

from ambulance_env.native.arrays import Bools, Float32s
from ambulance_env.native.kernel import kernel
from ambulance_env.observations.fields import clipped
from ambulance_env.observations.layout import Column

FLAGS = Column.DEFAULT.value + 1  # how many columns at the start of a row are flags, and not scaled

_ROW_SPREAD = 2.0  # the root mean square that a row's differences are scaled to
# These keep a feature that hardly varies in the sample from being blown up.
_LEAST_ROW_SPREAD = 0.05
_LEAST_CONTEXT_SPREAD = 0.02


class Scaling(NamedTuple):
    """The constants of a standardised observation."""

    row_scales: Float32s  # [features of a row, without the flags]
    context_means: Float32s  # [features of the context, then those of the default's row]
    context_scales: Float32s

    @classmethod
    def of_sample(cls, rows: Float32s, masks: Bools, context: Float32s) -> "Scaling":
        """Fit the constants to a sample of plain observations.

        Args:
            rows: [sample, actions, columns] Their rows.
            masks: [sample, actions] Their masks.
            context: [sample, features] Their contexts.

        Returns:
            The constants, rounded so that a processor's last digits do not show in them.
        """
        features = rows[:, :, FLAGS:].astype(np.float64)
        differences = (features[:, 1:] - features[:, :1])[masks[:, 1:]]
        spread = np.sqrt(np.square(differences).sum(axis=0) / max(1, len(differences)))
        levels = np.hstack([context, features[:, 0]])
        constants = (
            _ROW_SPREAD / (spread.round(3) + _LEAST_ROW_SPREAD),
            levels.mean(axis=0).round(3),
            1 / (levels.std(axis=0).round(3) + _LEAST_CONTEXT_SPREAD),
        )
        return cls(*(each.astype(np.float32) for each in constants))


@kernel
def standardise(
    observations: Float32s, masks: Bools, columns: int, scaling: tuple[Float32s, Float32s, Float32s]
) -> None:
    """Standardise observations in place.

    Args:
        observations: [replications, size] The unscaled observations. Each context has spare columns
            after the built-in ones, which get the features of the default action's row.
        masks: [replications, actions] The action masks. Masked rows stay 0.
        columns: The length of a row.
        scaling: The `Scaling`, as a plain tuple.
    """
    row_scales, means, scales = scaling
    features = len(row_scales)
    for index in range(len(observations)):
        out = observations[index]
        context = out[masks.shape[1] * columns :]
        default = context[len(means) - features :]
        for feature in range(features):
            default[feature] = out[FLAGS + feature]
        for action in range(masks.shape[1]):
            if masks[index, action]:
                row = out[action * columns + FLAGS :]
                for feature in range(features):
                    row[feature] = clipped((row[feature] - default[feature]) * row_scales[feature])
        for feature in range(len(means)):
            context[feature] = clipped((context[feature] - means[feature]) * scales[feature])
