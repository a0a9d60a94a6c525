"""Lee (2011): Figures 2 to 5, 7 and 8, and the figures that the text quotes from them."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ambulance_env.evaluation.intervals import Interval, interval, spell
from ambulance_env.evaluation.outcomes import outcome_of
from ambulance_env.evaluation.simulation import each_replication
from ambulance_env.scenario import load_scenario
from ambulance_env.scenario.grids import HOT_ZONES
from ambulance_env.scenario.values import Array
from ambulance_env.spatial.aggregates import AGGREGATES
from train.experiments.papers.curves import plot_curves
from train.experiments.papers.findings import (
    Finding,
    Reproduction,
    Table,
    above,
    below,
    every,
    rises,
)

PATTERNS, FLEETS, MINUTES = tuple(HOT_ZONES), (2, 4, 6, 8, 10), tuple(range(9))
THRESHOLDS = {"δ = 1": 1, "δ = 3": 3, "δ = 5": 5, "δ = ∞": "inf"}
PREPAREDNESS = {label: f"preparedness:threshold={t}" for label, t in THRESHOLDS.items()}
AGGREGATED = {name: f"composite:aggregate={name}" for name in AGGREGATES}
MISERY = AGGREGATED["misery"]
COMPOSITE = {label: f"composite:threshold={t}" for label, t in THRESHOLDS.items()}
COMPOSITE["δ = ∞"] = MISERY
POLICIES = (
    "closest",
    *PREPAREDNESS.values(),
    *dict.fromkeys([*COMPOSITE.values(), *AGGREGATED.values()]),
)
BEST_AGGREGATES = {
    "uniform": ("dagum",),
    "centred": ("sen", "dagum"),
    "cornered": ("misery",),
    "bipartite": ("misery",),
}

NOTES = (
    "The grid, rates, fleets, thresholds and the centred pattern are the paper's. Ours: 1 + t in "
    "place of a travel time t that can be 0, and the cornered and bipartite patterns. Those two "
    "were picked as nearest to the paper's results, so agreement on them is not independent.",
    "Cumulative proportions are averaged over the five fleets. ± is a 95% interval, paired.",
)


@dataclass(frozen=True)
class Results:
    """The simulated results, each by its call pattern and policy.

    Attributes:
        response: The mean response in minutes, [fleets, replications].
        reached: The share of calls reached within each of `MINUTES`, averaged over the fleets.
    """

    response: dict[tuple[str, str], Array]
    reached: dict[tuple[str, str], Array]

    def increase(self, pattern: str, policy: str) -> Array:
        """Return the rise in mean response as a percentage of closest's, [fleets, replications]."""
        closest = self.response[pattern, "closest"]
        return 100 * (self.response[pattern, policy] - closest) / closest.mean(axis=1)[:, None]

    def overall(self, policy: str) -> Array:
        """Return `increase` averaged over the call patterns, [fleets, replications]."""
        return np.mean([self.increase(pattern, policy) for pattern in PATTERNS], axis=0)

    def more_reached(self, pattern: str, policy: str) -> Array:
        """Return the percentage points more calls than closest reaches within each of `MINUTES`."""
        return 100 * (self.reached[pattern, policy] - self.reached[pattern, "closest"])


def reproduce(out: Path, quick: bool) -> Reproduction:
    """Run the paper's experiments, with few replications if `quick`, and save plots in `out`."""
    results = run(replications=4 if quick else 100)
    return Reproduction(
        "Lee: The role of preparedness in ambulance dispatching",
        [*(_responses(results, pattern) for pattern in PATTERNS), _quoted(results)],
        [*_on_preparedness(results), *_on_composite(results), *_on_aggregates(results)],
        _plots(results, out),
        NOTES,
    )


def run(replications: int) -> Results:
    """Simulate every policy on every call pattern and size of fleet, on the same calls."""
    results = Results({}, {})
    for pattern in PATTERNS:
        scenarios = [load_scenario(f"grid-{pattern}", ambulances=fleet) for fleet in FLEETS]
        for policy in POLICIES:
            outcomes = [
                outcome_of(policy, each, each_replication(each, policy, replications=replications))
                for each in scenarios
            ]
            at = outcomes[0].minutes.round(6).searchsorted(MINUTES)
            responses = [outcome.samples["mean_response"] for outcome in outcomes]
            results.response[pattern, policy] = np.array(responses)
            results.reached[pattern, policy] = np.mean([o.reached[at] for o in outcomes], axis=0)
    return results


def _responses(results: Results, pattern: str) -> Table:
    """Return the table of mean responses in one call pattern, by policy and size of fleet."""
    columns = [f"{fleet}_units" for fleet in FLEETS]
    rows = [
        {"policy": policy, **dict(zip(columns, means.tolist(), strict=True))}
        for policy in POLICIES
        for means in [results.response[pattern, policy].mean(axis=1)]
    ]
    title = f"Figures 2, 4 and 7: mean response in minutes, {pattern} pattern"
    return Table(f"response-{pattern}", title, rows, dict.fromkeys(columns, ".3f"))


def _quoted(results: Results) -> Table:
    """Return our figures beside those that the paper's section 4.2 quotes."""

    def response(pattern: str, name: str) -> Array:
        return results.increase(pattern, AGGREGATED[name]).mean(axis=1)

    def reached(pattern: str, name: str) -> Array:
        return results.more_reached(pattern, AGGREGATED[name])

    quoted = {
        "response, misery in bipartite": (response("bipartite", "misery").min(), -7.9),
        "response, average in cornered": (response("cornered", "average").max(), 6.4),
        "response, average less misery in cornered": (
            (response("cornered", "average") - response("cornered", "misery")).max(),
            11.5,
        ),
        "proportion, dagum in uniform": (reached("uniform", "dagum").max(), 3.0),
        "proportion, misery in centred": (reached("centred", "misery").min(), -3.5),
        "proportion, dagum less misery in centred": (
            (reached("centred", "dagum") - reached("centred", "misery")).max(),
            4.4,
        ),
    }
    rows = [
        {"change": name, "ours": ours, "published": paper} for name, (ours, paper) in quoted.items()
    ]
    title = "Section 4.2: the largest changes from closest, in percent"
    return Table("section-4-2", title, rows, {"ours": "+.1f", "published": "+.1f"})


def _percent(estimate: Interval) -> str:
    """Return an estimate as a signed percentage with its interval."""
    return spell(estimate, 1, sign="+") + "%"


def _listed(values: Array) -> str:
    """Return values as a list of signed percentages."""
    return ", ".join(f"{value:+.1f}%" for value in values)


def _on_preparedness(results: Results) -> list[Finding]:
    """Test the paper's claims on dispatching by preparedness alone."""
    pure = PREPAREDNESS["δ = ∞"]
    cases = [interval(row) for pattern in PATTERNS for row in results.increase(pattern, pure)]
    worse = sum(case["low"] > 0 for case in cases)
    better = sum(case["high"] < 0 for case in cases)
    by_threshold = np.array([results.overall(each).mean(axis=0) for each in PREPAREDNESS.values()])
    by_fleet = results.overall(pure)
    return [
        Finding(
            "Preparedness alone is worse than closest in every test condition.",
            f"With δ = ∞ it is clearly worse in {worse} of {len(cases)}, by up to "
            f"{max(case['mean'] for case in cases):.0f}%, and clearly better in {better}.",
            every(map(above, cases)),
        ),
        Finding(
            "It gets worse as the threshold grows.",
            f"Mean response changes by {_listed(by_threshold.mean(axis=1))} with δ = 1, 3, 5 "
            "and ∞.",
            rises(by_threshold),
        ),
        Finding(
            "It gets worse as the fleet grows.",
            f"Mean response changes by {_listed(by_fleet.mean(axis=1))} with 2 to 10 units.",
            rises(by_fleet),
        ),
    ]


def _on_composite(results: Results) -> list[Finding]:
    """Test the paper's claims on the composite of preparedness and travel time."""
    overall = interval(results.overall(MISERY).mean(axis=0))
    by_fleet = results.overall(MISERY)
    few = results.increase("centred", MISERY)[: FLEETS.index(6) + 1]
    return [
        Finding(
            "The composite beats closest overall.",
            f"Mean response changes by {_percent(overall)} over the 20 conditions.",
            below(overall),
        ),
        Finding(
            "Its gain grows with the fleet.",
            f"Mean response changes by {_listed(by_fleet.mean(axis=1))} with 2 to 10 units.",
            rises(-by_fleet),
        ),
        Finding(
            "It loses to closest in the centred pattern with up to 6 units.",
            f"With 2, 4 and 6 units: {', '.join(_percent(interval(row)) for row in few)}.",
            every(above(interval(row)) for row in few),
        ),
    ]


def _on_aggregates(results: Results) -> list[Finding]:
    """Test the paper's claims on which aggregate of preparedness suits which call pattern."""
    findings = []
    for pattern, best in BEST_AGGREGATES.items():
        changes = {n: results.increase(pattern, p).mean(axis=0) for n, p in AGGREGATED.items()}
        means = {name: samples.mean() for name, samples in changes.items()}
        order = sorted(means, key=means.__getitem__)
        pairs = [(name, other) for name in best for other in order if other not in best]
        findings.append(
            Finding(
                f"The {pattern} pattern is served best by {' and '.join(best)}.",
                "Over the fleets: " + ", ".join(f"{n} {means[n]:+.2f}%" for n in order) + ".",
                every(below(interval(changes[name] - changes[other])) for name, other in pairs),
            )
        )
    overall = {name: results.overall(policy).mean(axis=0) for name, policy in AGGREGATED.items()}
    of_average = overall.pop("average")
    average = interval(of_average)
    by_pattern = np.array([results.increase(p, AGGREGATED["average"]).mean() for p in PATTERNS])
    others = np.array([samples.mean() for samples in overall.values()])
    return [
        *findings,
        Finding(
            "Average is in general the worst aggregate.",
            f"Over the 20 conditions: {_percent(average)}, against {_listed(others)}.",
            every(above(interval(of_average - samples)) for samples in overall.values()),
        ),
        Finding(
            "Average is even worse than closest.",
            f"Over the 20 conditions: {_percent(average)}. By pattern: {_listed(by_pattern)}.",
            above(average),
        ),
    ]


def _plots(results: Results, out: Path) -> list[Path]:
    """Save Figures 2 to 5, 7 and 8, and return their paths."""
    fleets, minutes = ("Ambulances", FLEETS), ("Response time (minutes)", MINUTES)
    views = {
        "Mean response (minutes)": (fleets, lambda *key: results.response[key].mean(axis=1)),
        "Calls reached (%)": (minutes, lambda *key: 100 * results.reached[key]),
        "Change in mean response (%)": (fleets, lambda *key: results.increase(*key).mean(axis=1)),
        "Change in calls reached (points)": (minutes, results.more_reached),
    }

    def plot(number: int, subject: str, label: str, policies: Mapping[str, str]) -> Path:
        x, values = views[label]
        lines = {"closest": "closest", **policies}
        panels = {
            pattern: {name: values(pattern, policy) for name, policy in lines.items()}
            for pattern in PATTERNS
        }
        title = f"Figure {number}: {subject}"
        return plot_curves(out / f"figure-{number}.png", title, x, label, panels)

    response, reached, change_in_response, change_in_reached = views
    return [
        plot(2, "preparedness alone", response, PREPAREDNESS),
        plot(3, "preparedness alone", reached, PREPAREDNESS),
        plot(4, "the composite", change_in_response, COMPOSITE),
        plot(5, "the composite", change_in_reached, COMPOSITE),
        plot(7, "the four aggregates", change_in_response, AGGREGATED),
        plot(8, "the four aggregates", change_in_reached, AGGREGATED),
    ]
