"""Learning curves: measure a learner and the rules on fixed calls, and log them to TensorBoard."""

import math
import time
import warnings
from pathlib import Path
from typing import Self

import numpy as np
from torch.utils.tensorboard import SummaryWriter

from agents.learning.settings import Settings
from ambulance_env.errors import InputError
from ambulance_env.evaluation.catalogue import PolicyLike, load_policy
from ambulance_env.evaluation.measures import Records, call_measures, loss, measures
from ambulance_env.evaluation.parallel import summarise_replications
from ambulance_env.evaluation.simulation import prepare
from ambulance_env.scenario.model import Scenario
from ambulance_env.spatial.aggregates import AGGREGATES

Point = dict[str, float]
"""The measures of one validation, by name."""

_REPLICATIONS = 24
_TAGS = {
    "mean_response": "validation/mean_response_minutes",
    "on_time": "validation/on_time",
    "relocations_per_day": "validation/relocations_per_day",
    "cost": "validation/cost_per_call",
}


class Validator:
    """Measures policies on the same validation calls, whatever the training seed.

    Args:
        scenario: The scenario that is trained on.
        settings: The run's settings, which say how many calls to use and how to price them.
        workers: The most processes to use, which does not change the results.
    """

    def __init__(self, scenario: Scenario, settings: Settings, workers: int | None = None) -> None:
        days = max(1, settings.validation_calls / _REPLICATIONS / scenario.demand.calls_per_day)
        self._settings, self._workers = settings, workers
        warm_up = settings.validation_warm_up_days
        self._scenario = scenario.replace(calls=None).in_short_replications(days, warm_up)
        calls = max(self._scenario.calls_per_replication, 1)
        self._replications = min(1000, math.ceil(settings.validation_calls / calls))

    def measure(self, policy: PolicyLike) -> Point:
        """Return a policy's mean response, share on time, relocations a day and cost per call."""
        policy = load_policy(policy)
        rows = summarise_replications(
            prepare(self._scenario, policy),
            policy,
            self._summarise,
            replications=self._replications,
            stream="validation",
            workers=self._workers,
        )
        point = {name: float(np.nanmean([row[name] for row in rows])) for name in _TAGS}
        moves = point["relocations_per_day"] / self._scenario.demand.calls_per_day
        point["cost"] += self._settings.relocation_cost * moves
        return point

    def _summarise(self, run: Records) -> Point:
        """Return one replication's measures, with its mean `cost` per call."""
        return measures(run) | {"cost": self._cost(run)}

    def _cost(self, run: Records) -> float:
        """Return a replication's mean cost for each call, with the reward's weights and terms."""
        terms, calls, cost = self._settings.terms, run.counted, 0.0
        for level, weight in enumerate(terms.weights(self._scenario)):
            means = call_measures(calls[calls["priority"] == level])
            if means["calls"]:
                each = loss(means, terms.objective) + terms.delay_cost * means["mean_response"]
                cost += weight * each * (means["calls"] / len(calls))
        return cost if len(calls) else math.nan

    def rules(self) -> dict[str, Point]:
        """Measure the untuned rules that the learner is shown against, and warn of any left out."""
        names = ["closest"]
        if self._scenario.stations and self._settings.choose == "ambulance":
            names += ["composite", "closest+dmexclp"]
            if "move_up" in self._settings.decisions:
                names += ["closest+compliance", "closest+station-values", "closest+ddsm"]
        else:
            names += [f"composite:aggregate={aggregate}" for aggregate in AGGREGATES]
        levels = {}
        for name in names:
            try:
                levels[name] = self.measure(name)
            except InputError as error:
                # A rule that does not suit the scenario is no reason not to train.
                warnings.warn(f"Training is not compared with {name}. {error}", stacklevel=2)
        return levels


class Curves:
    """Writes a run's curves for TensorBoard, with each rule's result as a flat baseline.

    TensorBoard draws one tag from several folders on one chart, so each rule has a folder.

    Args:
        folder: The folder for TensorBoard's event files.
        rules: Each rule's measures on the validation calls.
        so_far: The earlier validations of a run that is being resumed, or an empty list.
    """

    def __init__(self, folder: Path, rules: dict[str, Point], so_far: list[Point]) -> None:
        if folder.exists():
            time.sleep(1)  # Event files are read in order of their names, which hold the second.
        # What was logged after the checkpoint is dropped, and the curve goes on from there.
        resumed = int(so_far[-1]["steps"]) if so_far else 0
        self._learner = SummaryWriter(str(folder / "learner"), purge_step=resumed)
        self._rules = [
            (
                SummaryWriter(str(folder / name.replace(":aggregate=", "-")), purge_step=resumed),
                level,
            )
            for name, level in rules.items()
        ]
        if so_far:
            self.validation(so_far[-1])

    def learning(self, figures: Point, steps: int) -> None:
        """Log the figures that one update returned."""
        for name, value in figures.items():
            self._learner.add_scalar(f"learning/{name}", value, steps)

    def validation(self, point: Point) -> None:
        """Log one validation, and extend the rules' lines to it."""
        for writer, values in [(self._learner, point), *self._rules]:
            for name, tag in _TAGS.items():
                writer.add_scalar(tag, values[name], point["steps"])
            writer.flush()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._learner.close()
        for writer, _level in self._rules:
            writer.close()
