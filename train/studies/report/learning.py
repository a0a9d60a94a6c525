"""Read the learning curves of the policies that are training runs."""

import warnings
from pathlib import Path

from pydantic import BaseModel, ValidationError

from agents.learning.runs import RECORD, read_record
from ambulance_env.evaluation.catalogue import BUILT_IN, JOINER


class Level(BaseModel):
    """A policy's results on a run's validation calls."""

    mean_response: float
    on_time: float


class Point(Level):
    """The validation results after so many training steps."""

    steps: int


class Learning(BaseModel):
    """A run's validation curve, the point whose model it kept, and the rules' results."""

    curve: list[Point]
    best: Point
    rules: dict[str, Level]
    settings: dict[str, object] = {}

    @property
    def shown(self) -> list[Point]:
        """The points that a chart must have room for: all but that of an untrained network."""
        return [point for point in self.curve if point.steps or self.start]

    @property
    def start(self) -> str:
        """What to say after the run's name if it started from the generalist, or else nothing."""
        if self.settings.get("start") != "generalist":
            return ""
        if self.best.steps:
            return (
                "started from the generalist, which is step 0, and keeps the model of step "
                f"{self.best.steps:,}: the latest that cost no more on these calls."
            )
        return (
            "started from the generalist, which is step 0, and keeps that model: every later one "
            "cost more on these calls."
        )


def learning_of(policy: str) -> Learning | None:
    """Return the curve of the run folder that a policy's text names, alone or joined, if any."""
    for part in (policy, *JOINER.split(policy)):
        if part not in BUILT_IN and (Path(part) / RECORD).is_file():
            try:
                return Learning.model_validate(read_record(Path(part)))
            except ValidationError:
                warnings.warn(f"{Path(part) / RECORD} has no learning curve to show.", stacklevel=2)
    return None
