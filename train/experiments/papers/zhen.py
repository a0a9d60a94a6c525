"""Zhen, Sheng, Xie and Wang (2015): Tables 2 and 3, on the generated metropolis."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from agents.tuning import GRIDS, tune
from ambulance_env.evaluation.catalogue import load_policy
from ambulance_env.evaluation.intervals import interval, spell
from ambulance_env.evaluation.measures import call_measures
from ambulance_env.evaluation.simulation import each_replication
from ambulance_env.scenario import Scenario, load_scenario
from ambulance_env.scenario.values import Array
from train.experiments.papers.curves import plot_curves
from train.experiments.papers.findings import Finding, Reproduction, Table, above, below, every

STRATEGIES = ("Strategy 1", "Strategy 2", "DSS")
CLOSEST, TO_HOSPITAL, DSS = range(3)
MEAN, WITHIN = range(2)
FULL, QUICK = (10, 7, 1), (4, 0.5, 3)  # replications, days, and the step through the tables' rows
WEIGHTS = {"alpha": (0, 1, 3, 10, 30), "beta": (0, 0.3, 1, 3, 10)}  # The paper has no margin.
# A claim of no gain holds if the whole interval is below this many percentage points. Asking only
# that the interval include 0 would let noise alone bear the claim out.
_NO_GAIN = 1
# For each strategy, the mean response and the percentage reached within 15 minutes.
TABLE_2 = {
    700: (10.9, 84.7, 13.7, 88.7, 14.5, 91.1),
    800: (11.8, 80.9, 14.3, 85.4, 15.2, 88.2),
    900: (11.8, 79.9, 15.0, 85.3, 16.5, 88.0),
    1000: (12.6, 76.4, 15.4, 83.0, 17.2, 86.6),
    1100: (13.2, 72.8, 16.8, 80.4, 18.5, 84.5),
    1200: (14.6, 70.3, 17.3, 75.6, 18.8, 80.7),
    1300: (15.6, 65.2, 18.7, 72.6, 19.0, 75.6),
    1400: (15.9, 64.6, 19.5, 66.1, 20.2, 70.7),
    1500: (17.4, 56.3, 20.2, 57.5, 20.6, 62.3),
    1600: (16.1, 50.3, 21.8, 52.9, 22.4, 58.9),
}
TABLE_3 = {
    74: (16.4, 63.4, 17.7, 74.0, 22.4, 70.4),
    75: (15.6, 67.2, 17.6, 74.6, 22.0, 72.9),
    76: (15.2, 66.9, 17.5, 77.1, 21.4, 76.0),
    77: (15.1, 68.8, 17.6, 75.8, 21.1, 74.2),
    78: (14.8, 69.6, 17.4, 76.0, 20.8, 76.9),
    79: (14.6, 70.4, 17.4, 76.1, 20.5, 77.6),
    80: (14.6, 70.3, 17.3, 75.6, 18.8, 80.7),
    81: (14.3, 71.1, 17.3, 76.0, 19.0, 81.3),
    82: (13.7, 71.5, 17.3, 76.0, 18.7, 82.1),
    83: (13.7, 71.7, 17.3, 76.0, 18.9, 83.6),
    84: (13.5, 72.5, 17.3, 76.0, 17.8, 85.8),
    85: (13.4, 72.7, 17.3, 76.0, 17.8, 85.8),
}

NOTES = (
    "The city is synthetic. Its area, the numbers of units and requests and the rules are the "
    "paper's. The map, speeds, durations, deadlines and crews are ours, so only the directions can "
    "be compared. Strategy 1 is closest and Strategy 2 is soonest-to-hospital. "
    "± is a 95% interval, paired.",
)


class Series(NamedTuple):
    """One of the paper's tables, in which a single setting is varied.

    Attributes:
        name: The stem of its files, such as "table-2".
        varied: What is varied, such as "ambulances".
        published: The paper's row for each setting.
        samples: Our results, [settings, strategies, MEAN and WITHIN, replications].
    """

    name: str
    varied: str
    published: Mapping[int, tuple[float, ...]]
    samples: Array

    def lead(self, strategy: int, over: int, measure: int) -> Array:
        """Return one strategy's measure less another's, [settings, replications]."""
        return self.samples[:, strategy, measure] - self.samples[:, over, measure]


def reproduce(out: Path, quick: bool) -> Reproduction:
    """Tune the DSS, run Tables 2 and 3 (in part if `quick`), and save the plots in `out`."""
    replications, days, every = QUICK if quick else FULL
    city = load_scenario("metropolis", days=days)
    tuned = partial(tune, city, objective="on_time", replications=replications)
    rule = tuned("zhen", grid=WEIGHTS)
    with_margin = tuned(rule, grid={"margin": GRIDS["zhen"]["margin"]})
    policies = ("closest", "soonest-to-hospital", rule)
    table_2, table_3 = (dict(list(table.items())[::every]) for table in (TABLE_2, TABLE_3))
    by_load = [run(city.with_calls_per_day(calls), policies, replications) for calls in table_2]
    by_fleet = [run(city.with_ambulances(units), policies, replications) for units in table_3]
    loads = Series("table-2", "requests a day", table_2, np.array(by_load))
    fleets = Series("table-3", "ambulances", table_3, np.array(by_fleet))
    return Reproduction(
        "Zhen, Sheng, Xie and Wang: A framework and decision rules for EMS scheduling DSS",
        [_table(loads), _table(fleets), _margin(city, (rule, with_margin), replications)],
        [*_on_load(loads), *_on_fleet(fleets)],
        [_plot(loads, out), _plot(fleets, out)],
        (*NOTES, f"The DSS is {load_policy(rule)}, tuned for the share in time on other calls."),
    )


def run(scenario: Scenario, policies: tuple[str, ...], replications: int) -> Array:
    """Return the mean response and the percentage on time, [policies, 2, replications]."""
    samples = np.zeros((len(policies), 2, replications))
    for row, policy in zip(samples, policies, strict=True):
        for index, each in enumerate(each_replication(scenario, policy, replications=replications)):
            measured = call_measures(each.counted)
            row[:, index] = measured["mean_response"], 100 * measured["on_time"]
    return samples


def _table(series: Series) -> Table:
    """Return a series as a table, with the paper's row above ours for each setting."""
    columns = [f"{name} {what}" for name in STRATEGIES for what in ("mean", "% in 15")]
    rows = [
        {series.varied: setting, "source": source, **dict(zip(columns, values, strict=True))}
        for (setting, paper), ours in zip(series.published.items(), series.samples, strict=True)
        for source, values in (("paper", paper), ("ours", ours.mean(axis=-1).ravel()))
    ]
    return Table(series.name, _title(series), rows, dict.fromkeys(columns, ".1f"))


def _margin(city: Scenario, rules: tuple[str, str], replications: int) -> Table:
    """Return a table of the rule's changes from closest, without a safety margin and with one."""
    closest, *others = run(city, ("closest", *rules), replications)
    rows = [
        {
            "policy": rule,
            "mean": spell(interval(samples[MEAN] - closest[MEAN]), sign="+"),
            "% in 15": spell(interval(samples[WITHIN] - closest[WITHIN]), sign="+"),
        }
        for rule, samples in zip(rules, others, strict=True)
    ]
    return Table("margin", "Not in the paper: a tuned safety margin, less Strategy 1", rows)


def _title(series: Series) -> str:
    """Return the heading of a series' table and plot."""
    return f"{series.name.replace('table-', 'Table ')}: by the number of {series.varied}"


def _ahead(claim: str, series: Series, measure: int, *pairs: tuple[int, int]) -> Finding:
    """Test a claim that, over the settings, each pair's first strategy is above its second."""
    leads = [interval(series.lead(*pair, measure).mean(axis=0)) for pair in pairs]
    unit = "minutes" if measure == MEAN else "points"
    measured = "; ".join(
        f"{STRATEGIES[first]} less {STRATEGIES[second]}: {spell(lead, sign='+')} {unit}"
        for (first, second), lead in zip(pairs, leads, strict=True)
    )
    return Finding(claim, f"{measured}.", every(map(above, leads)))


def _trend(claim: str, series: Series, direction: int) -> Finding:
    """Test a claim that along a series all strategies get worse (`direction` 1) or better (-1)."""
    change = series.samples[-1] - series.samples[0]
    means, shares = change.mean(axis=-1).T
    worse = (direction * change * np.array([[1], [-1]])).reshape(-1, change.shape[-1])
    settings = list(series.published)
    measured = (
        f"From {settings[0]} to {settings[-1]}, means change by {means.min():+.1f} to "
        f"{means.max():+.1f} minutes and shares by {shares.min():+.1f} to {shares.max():+.1f} "
        "points."
    )
    return Finding(claim, measured, every(above(interval(samples)) for samples in worse))


def _on_load(loads: Series) -> list[Finding]:
    """Test the paper's claims on the number of requests, which its Table 2 varies."""
    others = (DSS, CLOSEST), (DSS, TO_HOSPITAL)
    growth = [loads.lead(*pair, WITHIN) for pair in others]
    over_first, over_second = (interval(lead[-1] - lead[0]) for lead in growth)
    return [
        _trend("Every strategy does worse with more requests.", loads, 1),
        _ahead("The DSS has the longest mean response.", loads, MEAN, *others),
        _ahead(
            "Strategy 1 has the shortest mean response.",
            loads,
            MEAN,
            (TO_HOSPITAL, CLOSEST),
            (DSS, CLOSEST),
        ),
        _ahead("The DSS reaches the most requests within 15 minutes.", loads, WITHIN, *others),
        _ahead(
            "Strategy 2 reaches more within 15 minutes than Strategy 1.",
            loads,
            WITHIN,
            (TO_HOSPITAL, CLOSEST),
        ),
        Finding(
            "The DSS's lead within 15 minutes grows with the number of requests.",
            f"From the fewest to the most it changes by {spell(over_first, sign='+')} points over "
            f"Strategy 1, and by {spell(over_second, sign='+')} over Strategy 2.",
            every(map(above, (over_first, over_second))),
        ),
    ]


def _on_fleet(fleets: Series) -> list[Finding]:
    """Test the paper's claims on the number of ambulances, which its Table 3 varies."""
    sizes = np.array(list(fleets.published))
    large = fleets._replace(samples=fleets.samples[sizes > 78])
    gain = interval((large.samples[-1] - large.samples[0])[TO_HOSPITAL, WITHIN])
    return [
        _trend("Every strategy does better with more ambulances.", fleets, -1),
        _ahead(
            "With more than 78 ambulances the DSS reaches the most within 15 minutes.",
            large,
            WITHIN,
            (DSS, CLOSEST),
            (DSS, TO_HOSPITAL),
        ),
        Finding(
            "Beyond that, more ambulances do not raise Strategy 2's share within 15 minutes.",
            f"From {sizes[sizes > 78][0]} to {sizes[-1]} units: {spell(gain, sign='+')} points.",
            below(gain, _NO_GAIN),
        ),
    ]


def _plot(series: Series, out: Path) -> Path:
    """Save a plot of a series beside the paper's figures, and return its path."""
    ours = series.samples.mean(axis=-1)
    paper = np.reshape(list(series.published.values()), ours.shape)
    panels = {
        title: {
            name + suffix: values[:, strategy, measure]
            for strategy, name in enumerate(STRATEGIES)
            for suffix, values in (("", ours), (" (paper)", paper))
        }
        for measure, title in enumerate(("Mean response (minutes)", "Within 15 minutes (%)"))
    }
    x = (series.varied.capitalize(), list(series.published))
    return plot_curves(out / f"{series.name}.png", _title(series), x, "", panels)
