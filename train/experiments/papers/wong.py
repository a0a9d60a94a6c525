"""Wong et al.: Table 2 and Figures 2 and 3, on nine-zones."""

from pathlib import Path

import numpy as np

from agents.wong.adaptive import Adaptive
from agents.wong.passes import ITERATIONS, Passes
from agents.wong.planner import REWARD, Myopic
from ambulance_env.engine.state import ROUNDING
from ambulance_env.evaluation.intervals import interval, spell
from ambulance_env.evaluation.measures import fleet_measures
from ambulance_env.evaluation.policy import Policy
from ambulance_env.evaluation.simulation import each_replication
from ambulance_env.scenario import Scenario, load_scenario
from ambulance_env.scenario.nine_zones import PERIOD
from ambulance_env.scenario.values import Array
from train.experiments.papers.curves import plot_curves
from train.experiments.papers.findings import Finding, Reproduction, Table, above, every

POLICIES = ("myopic", "adaptive, known", "adaptive, sampled")
MYOPIC, KNOWN, SAMPLED = range(3)
IN_5, IN_10, EARNED, SERVED, BUSY, *REJECTED = range(8)  # The last three are by priority.
# For each number of calls, the percentages of urgent calls that the myopic policy reaches within 5
# and 10 minutes, and then the same two for the adaptive policy.
TABLE_2 = {
    50: (100, 100, 100, 100),
    100: (97.5, 97.5, 97.5, 97.5),
    150: (92.2, 94.0, 95.3, 97.1),
    200: (83.7, 93.3, 95.5, 98.7),
    250: (83.1, 94.9, 95.8, 98.9),
    300: (80.9, 96.1, 96.5, 98.8),
    350: (78.1, 93.6, 94.4, 99.4),
    400: (72.7, 89.8, 93.7, 99.6),
    450: (68.2, 85.5, 93.3, 99.0),
    500: (63.2, 75.5, 92.3, 98.5),
    550: (58.3, 71.7, 93.1, 98.4),
    600: (56.1, 66.7, 92.9, 97.9),
    650: (52.4, 61.6, 92.2, 97.8),
    700: (49.4, 58.3, 92.4, 98.0),
}
FULL, QUICK = (tuple(TABLE_2), 20, ITERATIONS), ((50, 300, 600), 4, 20)  # loads, runs, passes
CAPACITY = 320  # calls, by the paper's own estimate

NOTES = (
    "With known calls the adaptive policy learns from the very calls that it is then measured on, "
    "as in the paper's deterministic runs. With sampled calls it is measured on calls it has not "
    "met; the paper gives no figures for that. A rejected call counts as missed.",
    "The counts, periods and link times are the paper's. The layout, the demand, the rewards and "
    "the limits on holding are ours. Figures 2 and 3 have no published values to set beside ours, "
    "and Figure 2's reward leaves out the cost of relocating. "
    "± is a 95% interval, paired where it is of a difference.",
)

Samples = dict[int, Array]  # for each number of calls: [policies, measures, replications]


def reproduce(out: Path, quick: bool) -> Reproduction:
    """Run the paper's experiments, at three loads if `quick`, and save the plots in `out`."""
    loads, runs, iterations = QUICK if quick else FULL
    samples = {calls: run(calls, runs, iterations) for calls in loads}
    return Reproduction(
        "Wong and others: An adaptive approach to the dynamic vehicle dispatching problem",
        _tables(samples),
        _findings(samples),
        _plots(samples, out),
        NOTES,
    )


def run(calls: int, replications: int, iterations: int) -> Array:
    """Learn and measure the three policies at one load.

    Args:
        calls: The number of calls expected in the four hours.
        replications: The runs of each policy.
        iterations: The passes that the adaptive policies learn from.

    Returns:
        Percentages, [policies, measures, replications], with the measures of `_measure`.
    """
    scenario = load_scenario("nine-zones")
    scenario = scenario.with_calls_per_day(calls / (scenario.horizon.days or 1))
    known = Passes(scenario, known_calls=replications).learn(iterations)
    policies = Myopic(), known, Adaptive(iterations=iterations)
    return np.array([_measure(scenario, policy, replications) for policy in policies])


def _measure(scenario: Scenario, policy: Policy, replications: int) -> Array:
    """Simulate one policy.

    Returns:
        Percentages for each run, [measures, replications]: the urgent calls reached in 5 minutes,
        and in 10; the reward, out of the most possible; the calls served; the fleet's time that is
        busy; and the calls rejected, of each priority.
    """
    rewards = REWARD * np.array([priority.weight for priority in scenario.priorities])
    rows = []
    for each in each_replication(scenario, policy, replications=replications):
        calls = each.calls
        served, urgent = calls[~calls["rejected"]], calls[calls["priority"] == 0]
        reached = urgent["response"][~urgent["rejected"]]
        travel = served["time"] + served["response"] - served["dispatched"]
        most = (rewards[calls["priority"]] - PERIOD).sum()  # if each drive took just one period
        rows.append(
            [
                *((reached <= minutes + ROUNDING).sum() / len(urgent) for minutes in (5, 10)),
                (rewards[served["priority"]] - travel).sum() / most,
                len(served) / len(calls),
                fleet_measures(each)["utilisation"],
                *(calls["rejected"][calls["priority"] == p].mean() for p in range(len(rewards))),
            ]
        )
    return 100 * np.array(rows).T


def _tables(samples: Samples) -> list[Table]:
    """Return Table 2 with the paper's rows beside ours, and the data of Figures 2 and 3."""
    columns = [
        f"{name} {limit} min" for name in ("myopic", "known", "sampled") for limit in (5, 10)
    ]
    rows = [
        {"calls": calls, "source": source, **dict(zip(columns, values, strict=False))}
        for calls, ours in samples.items()
        for source, values in (("paper", TABLE_2[calls]), ("ours", ours[:, :2].mean(-1).ravel()))
    ]
    tables = [
        Table("table-2", "Table 2: urgent calls reached (%)", rows, dict.fromkeys(columns, ".1f"))
    ]
    for name, (title, measure) in _FIGURES.items():
        rows = [
            {"calls": calls, **dict(zip(POLICIES, ours[:, measure].mean(-1), strict=True))}
            for calls, ours in samples.items()
        ]
        tables.append(Table(name, title, rows, dict.fromkeys(POLICIES, ".1f")))
    return [*tables, _rejections(samples)]


def _rejections(samples: Samples) -> Table:
    """Return the share of each priority that each policy rejects, beside how busy its fleet is."""
    columns = {f"priority {level}": measure for level, measure in enumerate(REJECTED, 1)}
    columns["fleet busy"] = BUSY
    rows = [
        {"calls": calls, "policy": policy}
        | {column: measured[measure].mean() for column, measure in columns.items()}
        for calls, ours in samples.items()
        for policy, measured in zip(POLICIES, ours, strict=True)
    ]
    title = "Not in the paper: calls rejected (%)"
    return Table("rejected", title, rows, dict.fromkeys(columns, ".1f"))


_FIGURES = {
    "figure-2": ("Figure 2: share of the most reward possible (%)", EARNED),
    "figure-3": ("Figure 3: calls served (%)", SERVED),
}


def _lead(claim: str, samples: Samples, policy: int, measure: int, loads: list[int]) -> Finding:
    """Test a claim that a policy is clearly ahead of myopic, on average over these loads."""
    leads = [samples[calls][policy, measure] - samples[calls][MYOPIC, measure] for calls in loads]
    lead, where = interval(np.mean(leads, axis=0)), f"{loads[0]} to {loads[-1]}"
    where = where if len(loads) > 1 else str(loads[0])
    points = spell(lead, 1, sign="+")
    measured = f"At {where} calls, {POLICIES[policy]} calls, less myopic: {points} points."
    return Finding(claim, measured, above(lead))


def _findings(samples: Samples) -> list[Finding]:
    """Test the paper's claims, and whether its gain lasts on calls that were not learned from."""
    over = [calls for calls in samples if calls > CAPACITY]
    under = [calls for calls in samples if 150 <= calls <= CAPACITY]
    myopic, known, sampled = (interval(row) for row in samples[600][:, IN_5])
    light = samples[50][:2, EARNED]
    return [
        Finding(
            "At 600 calls the adaptive policy reaches at least 90% of urgent calls in 5 minutes.",
            f"{spell(known, 1)}% with known calls, against {spell(myopic, 1)}% for myopic (paper: "
            f"92.9% and 56.1%). With sampled calls it is {spell(sampled, 1)}%.",
            above(known, 90),
        ),
        Finding(
            "At 50 calls both policies earn all the reward that is possible.",
            f"Myopic earns {light[MYOPIC].mean():.1f}% and adaptive {light[KNOWN].mean():.1f}%.",
            every(above(interval(earned), 99.5) for earned in light),
        ),
        _lead("Adaptive earns more than myopic above capacity.", samples, KNOWN, EARNED, over),
        _lead("Adaptive earns more than myopic below capacity.", samples, KNOWN, EARNED, under),
        _lead("Adaptive serves more calls than myopic.", samples, KNOWN, SERVED, list(samples)),
        _lead(
            "Above capacity it earns more with sampled calls too.", samples, SAMPLED, EARNED, over
        ),
        _lead(
            "Below capacity it earns more with sampled calls too.", samples, SAMPLED, EARNED, under
        ),
    ]


def _plots(samples: Samples, out: Path) -> list[Path]:
    """Save a plot of Table 2, and Figures 2 and 3, and return their paths."""
    x = "Calls in four hours", list(samples)
    ours = np.array(list(samples.values())).mean(axis=-1)
    paper = np.reshape([TABLE_2[calls] for calls in samples], (-1, 2, 2))

    def lines(measure: int) -> dict[str, Array]:
        return dict(zip(POLICIES, ours[:, :, measure].T, strict=True))

    panels = {
        f"Within {minutes} minutes": lines(measure)
        | {f"{POLICIES[policy]} (paper)": paper[:, policy, measure] for policy in (MYOPIC, KNOWN)}
        for measure, minutes in ((IN_5, 5), (IN_10, 10))
    }
    return [
        plot_curves(out / "table-2.png", "Table 2: urgent calls reached", x, "%", panels),
        *(
            plot_curves(out / f"{name}.png", title, x, "%", {"": lines(measure)})
            for name, (title, measure) in _FIGURES.items()
        ),
    ]
