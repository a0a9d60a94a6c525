"""Andersson and Värbrand's (2007) dispatch rule."""

from dataclasses import dataclass

import numpy as np

from ambulance_env.checks import require_count
from ambulance_env.engine.batch import Engine
from ambulance_env.errors import InputError

from .lee import BestPrepared


@dataclass
class Andersson(BestPrepared):
    """Send the closest unit to the most urgent calls, and to others the one least missed.

    The arguments are those of `BestPrepared`, with the paper's values. A single `threshold` is
    for every priority but the first.
    """

    threshold: float | tuple[float, ...] = 15.0
    decay: float = 0.5
    depth: int | None = 7

    reassignable = True

    def __post_init__(self) -> None:
        super().__post_init__()
        # The paper chooses among the units that count towards the call's zone.
        self.nearest = None if self.depth is None else require_count("depth", self.depth)

    def reset(self, engine: Engine) -> None:
        """Set up for a new batch, or raise InputError if its calls have only one priority."""
        if len(engine.scenario.priorities) == 1:
            raise InputError(
                f"andersson needs calls of more than one priority, and {engine.scenario.name} has "
                "one. For the same choice on every call, use preparedness:decay=0.5,depth=7."
            )
        super().reset(engine)
        if np.size(self.threshold) == 1:
            self._thresholds[0] = 0
