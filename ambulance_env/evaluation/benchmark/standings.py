"""What was measured of several policies on one problem, and the files of the references."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from ambulance_env.engine.terms import Terms
from ambulance_env.evaluation.benchmark.statistics import interval_over_runs
from ambulance_env.evaluation.intervals import Interval
from ambulance_env.evaluation.outcomes import Samples
from ambulance_env.files import check_format, write_text
from ambulance_env.native.arrays import Floats

REFERENCES = Path(__file__).with_name("references")
FORMAT = 1
BEST_RULE = "best tuned rule"
KEPT_MEASURES = (
    *("cost", "mean_response", "on_time", "urgent_on_time"),
    *("relocations_per_day", "rejected"),
)
_DECIMALS = 5


@dataclass(frozen=True)
class Entry:
    """One policy's measures, for each of its training seeds.

    Attributes:
        name: What tables call it, such as "PPO" or "composite, tuned".
        samples: Each measure's values. A rule has one row. [training seeds, replications]
        policy: A built-in policy's text, with any tuned parameters. It is empty for a learner.
        validation_cost: A rule's cost for a call on the validation stream.
        steps: How many steps each of a learner's seeds was trained for.
        seconds: The processor time of a learner's training, for its slowest seed.
        is_variant: Whether it is the entry of the same name at another price of a relocation.
    """

    name: str
    samples: dict[str, Floats]
    policy: str = ""
    validation_cost: float | None = None
    steps: int = 0
    seconds: float = 0.0
    is_variant: bool = False

    @classmethod
    def of_runs(cls, name: str, runs: Sequence[Samples]) -> Self:
        """Return the entry of a policy whose training seeds gave these samples."""
        return cls(name, {key: np.array([run[key] for run in runs], float) for key in runs[0]})

    @property
    def seeds(self) -> int:
        """The number of training seeds."""
        return len(self.samples["cost"])

    def mean(self, measure: str) -> float:
        """Return a measure's mean over the training seeds and the replications."""
        return float(np.nanmean(self.samples[measure]))

    def as_stored(self) -> Self:
        """Return the entry with the measures and the rounding that the references' files have."""
        kept = {name: self.samples[name].round(_DECIMALS) for name in KEPT_MEASURES}
        return replace(self, samples=kept)


@dataclass(frozen=True)
class Standings:
    """The entries of several policies that met the same calls.

    Attributes:
        title: The name of the task or the scenario.
        synthetic: Whether the scenario's data is invented.
        terms: What the cost counts.
        calls: How many calls were counted, over all the replications.
        hardware: The machine on which the learners were trained.
        entries: The entries. The first is closest.
        bound: The summary of the cover bound on the same calls, if the scenario has stations.
    """

    title: str
    synthetic: bool
    terms: Terms
    calls: int
    hardware: str
    entries: tuple[Entry, ...]
    bound: dict[str, Any] | None = None

    @property
    def closest(self) -> Entry:
        """The entry of sending the closest unit, which every score is relative to."""
        return self.entries[0]

    @property
    def best_rule(self) -> Entry:
        """The rule that cost least on the validation calls, whatever it did on these."""
        costs = [entry.validation_cost for entry in self.entries]
        return self.entries[costs.index(min(cost for cost in costs if cost is not None))]

    @property
    def references(self) -> list[Entry]:
        """The entries that an agent is placed among: closest, the best rule and the learners."""
        learners = [e for e in self.entries if e.validation_cost is None and not e.is_variant]
        return [self.closest, replace(self.best_rule, name=BEST_RULE), *learners]

    def scores(self, entry: Entry) -> Floats:
        """Return the share of closest's mean cost that an entry saves: [seeds, replications]."""
        return (self.closest.samples["cost"] - entry.samples["cost"]) / self.closest.mean("cost")

    def score(self, entry: Entry) -> Interval:
        """Return an entry's mean score, with an interval over its seeds and the replications."""
        return interval_over_runs(self.scores(entry))

    def lead(self, entry: Entry, rival: Entry) -> Interval:
        """Return how much higher one entry's score is than another's, on the same calls."""
        return interval_over_runs(self.scores(entry), self.scores(rival))

    def change(self, entry: Entry, measure: str) -> Interval:
        """Return how much higher a measure is under an entry than under closest."""
        return interval_over_runs(entry.samples[measure], self.closest.samples[measure])

    def gap_closed(self, entry: Entry) -> float | None:
        """Return an entry's gain on time as a share of the cover bound's, if that has a gain."""
        if self.bound is None or not self.bound["gap"]["low"] > 0:
            return None
        return (entry.mean("on_time") - self.closest.mean("on_time")) / self.bound["gap"]["mean"]


def _path(title: str, folder: Path) -> Path:
    """Return the file of a title, which may be the name of a user's scenario."""
    return folder / (re.sub(r"[^\w-]+", "-", title) + ".json")


def write_references(standings: Standings, folder: Path) -> None:
    """Write standings into a folder under their title, as JSON with one line for each entry."""
    entries = [
        vars(entry) | {"samples": {name: rows.tolist() for name, rows in entry.samples.items()}}
        for entry in map(Entry.as_stored, standings.entries)
    ]
    lines = ",\n".join(json.dumps(entry, separators=(",", ":")) for entry in entries)
    others = {name: value for name, value in vars(standings).items() if name != "entries"}
    head = json.dumps({"format": FORMAT, **others, "entries": []}).removesuffix("]}")
    write_text(_path(standings.title, folder), f"{head}\n{lines}\n]}}\n")


def read_references(title: str, folder: Path = REFERENCES) -> Standings:
    """Return the standings of a title, such as a task's name, by default from the package."""
    path = _path(title, folder)
    stored = json.loads(path.read_bytes())
    check_format(stored.pop("format"), FORMAT, path)
    entries = tuple(
        Entry(**entry | {"samples": {k: np.array(v, float) for k, v in entry["samples"].items()}})
        for entry in stored["entries"]
    )
    return Standings(**stored | {"terms": Terms(*stored["terms"]), "entries": entries})
