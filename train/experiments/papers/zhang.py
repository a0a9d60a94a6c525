"""Zhang, Mason and Philpott: the examples of sections 2.2 and 3.5, and learners on one of them."""

from pathlib import Path
from typing import Any

import numpy as np

from agents.moveup import (
    Solution,
    best_return_to_base,
    long_run_reward,
    solve_full_states,
    solve_long_run,
    solve_next_call,
)
from ambulance_env.moveup import load_network
from ambulance_env.single_vehicle.graph import search
from train.experiments.papers.findings import Finding, Reproduction, Table
from train.studies.single_vehicle.learning import LEARNERS, learn
from train.studies.single_vehicle.plots import (
    LONG_RUN_VALUE,
    NEXT_CALL_VALUE,
    plot_learning,
    plot_solutions,
)
from train.studies.single_vehicle.study import Study

# fmt: off
TABLE_1 = (
    0.0646, 0.1077, 0.1398, 0.2142, 0.2865, 0.1677, 0.1422, 0.0662, 0.0554, 0.0669,
    0.0673, 0.0635, 0.0055, 0.0056, 0.0535, 0.0774, 0.0588, 0.0700, 0.0644, 0.0458,
    0.0404, 0.0211, 0.0164, 0.3698, 0.3696, 0.3615, 0.3184, 0.2227, 0.1226, 0.1942,
    0.3088, 0.3090, 0.3131, 0.2497, 0.1643,
)
# fmt: on
PATH_FROM_13 = "13-14-15-16-29-28-27-26-25-24"
# For each rate in calls an hour: the best base, its reward, the optimal standby nodes with the
# nodes that lead to each, and the optimal reward.
TABLE_2 = {0.5: ("6", 0.185, "6 (1-30)", 0.185), 3: ("6", 0.445, "6 (1-19), 26 (20-30)", 0.463)}
QUICK_STEPS = {"qlearning": 2_000_000, "ppo": 200_000}

NOTES = (
    "Example 2 has the paper's call probabilities, on links recovered from its Tables 1 and 3.",
    "The lines' call probabilities are ours, shaped to behave as the paper describes. They show "
    "that each behaviour can occur; their node numbers and rewards are no test of the paper's.",
)

Part = tuple[Table, list[Finding], Path]
"""What one of the paper's examples gives: a table, findings and the path of a plot."""


def reproduce(out: Path, quick: bool) -> Reproduction:
    """Solve the paper's examples, train learners (briefly if `quick`), and save plots in `out`."""
    parts = [example_1(out), example_2(out), table_2(out), long_line(out), learners(out, quick)]
    tables, findings, plots = zip(*parts, strict=True)
    title = "Zhang, Mason and Philpott: The Optimisation of a Single Ambulance Move Up"
    return Reproduction(title, tables, [each for part in findings for each in part], plots, NOTES)


def example_1(out: Path) -> Part:
    """Solve Example 1 at two call rates, and return its table, finding and plot."""
    published = {0.5: "20 (1-30)", 3: "5 (1-10), 20 (11-30)"}
    solved = {
        rate: solve_next_call(load_network("line-30-next-call", calls_per_hour=rate))
        for rate in published
    }
    rows = [
        {"calls_per_hour": rate, "standby": _catchments(solved[rate]), "published": paper}
        for rate, paper in published.items()
    ]
    quiet, busy = (solution.policy.standby for solution in solved.values())
    finding = Finding(
        "For the next call, a higher call rate keeps every standby node and can add more.",
        f"Standby at {_and(quiet)} with 0.5 calls an hour, and at {_and(busy)} with 3.",
        set(quiet) < set(busy),
    )
    plot = plot_solutions(out / "figures-2-3.png", _by_rate(solved), NEXT_CALL_VALUE)
    return Table("example-1", "Example 1: the next call on a line", rows), [finding], plot


def example_2(out: Path) -> Part:
    """Solve Example 2, and return its Table 1, the findings on its paths, and its map."""
    network = load_network("network-35")
    solution = solve_next_call(network)
    standby, path = solution.policy.standby, solution.policy.path("13")
    start = network.index("13")
    shortest = search(network.graph, start).steps[network.index(path[-1])]
    gap = np.abs(network.coverage - TABLE_1).max()
    value = solution.values[start]
    findings = [
        Finding(
            "Example 2 has the rewards of Table 1.",
            f"The largest difference is {gap:.5f}. The links were chosen to make it small.",
            gap < 0.0005,
        ),
        Finding(
            "Its standby nodes are 24 and 33.",
            f"They are {_and(standby)}.",
            standby == ["24", "33"],
        ),
        Finding(
            f"From node 13 the optimal path is {PATH_FROM_13}.",
            f"It is {'-'.join(path)}, with V = {value:.5f} at node 13.",
            "-".join(path) == PATH_FROM_13,
        ),
        Finding(
            "That path is longer than the shortest one, 13-1-2-3-4-5-24.",
            f"It has {len(path) - 1} links and the shortest has {shortest}."
            " Table 1 rules out the link 13-1, so our network does not have it.",
            len(path) - 1 > shortest,
        ),
    ]
    columns = zip(network.nodes, network.coverage, TABLE_1, solution.values, strict=True)
    rows = [dict(zip(("node", "r", "published_r", "V"), row, strict=True)) for row in columns]
    formats = {"r": ".4f", "published_r": ".4f", "V": ".5f"}
    panel = {"Example 2, with the path from node 13": solution}
    plot = plot_solutions(out / "figure-4.png", panel, NEXT_CALL_VALUE, "13")
    return Table("table-1", "Table 1: Example 2's rewards", rows, formats), findings, plot


def table_2(out: Path) -> Part:
    """Compare move-up with the best base on 30 nodes, and return the table, findings and plot."""
    rows: list[dict[str, Any]] = []
    solved, gains, gaps = {}, {}, []
    for rate, published in TABLE_2.items():
        network = load_network("line-30", calls_per_hour=rate)
        solved[rate] = solution = solve_long_run(network)
        home = best_return_to_base(network)
        ours = home.standby[0], long_run_reward(network, home), _catchments(solution)
        rows += [_row(rate, "paper", *published), _row(rate, "ours", *ours, solution.reward)]
        gains[rate] = rows[-1]["gain"]
        gaps.append(abs(solve_full_states(network).reward - solution.reward))
    findings = [
        Finding(
            "Move-up gains nothing over the best base when calls are rare, and gains when not.",
            f"It gains {gains[0.5]:.1%} at 0.5 calls an hour and {gains[3]:.1%} at 3.",
            gains[0.5] == 0 < gains[3],
        ),
        Finding(
            "The reduced states (Algorithm 3) give the reward of the full ones (Algorithm 2).",
            f"They differ by at most {max(gaps):.1g} calls an hour.",
            max(gaps) < 1e-6,
        ),
    ]
    title = "Table 2: calls reached in time per hour, on 30 nodes"
    plot = plot_solutions(out / "figure-6.png", _by_rate(solved), LONG_RUN_VALUE)
    return Table("table-2", title, rows, {"gain": ".1%"}), findings, plot


def _row(
    rate: float, source: str, base: str, base_reward: float, standby: str, reward: float
) -> dict[str, Any]:
    """Return one row of Table 2, with the gain of the optimal policy over the best base."""
    return {
        "calls_per_hour": rate,
        "source": source,
        "base": base,
        "base_reward": base_reward,
        "standby": standby,
        "optimal_reward": reward,
        "gain": round(reward / base_reward, 6) - 1,
    }


def long_line(out: Path) -> Part:
    """Solve the line of 250 nodes at two call rates, and return its table, findings and plot."""
    solved = {
        rate: solve_long_run(load_network("line-250", calls_per_hour=rate)) for rate in (0.001, 2)
    }
    quiet, busy = (solution.policy.standby for solution in solved.values())
    network = solved[2].policy.network
    peaks = network.coverage >= network.coverage[network.moves].max(axis=1)
    off_peak = [name for name in busy if not peaks[network.index(name)]]
    places = {
        "standby at 0.001 calls an hour": (_and(quiet), "242"),
        "standby at 2 calls an hour": (_and(busy), "191"),
        "most calls within reach": (network.nodes[network.coverage.argmax()], "242"),
        "shortest jobs": (network.nodes[network.job_steps.argmin()], "152"),
    }
    rows = [{"place": place, "node": n, "published": p} for place, (n, p) in places.items()]
    findings = [
        Finding(
            "In the long run, a standby node may cease to be one at a higher call rate.",
            f"Standby at {_and(quiet)} with 0.001 calls an hour, and at {_and(busy)} with 2.",
            not set(quiet) <= set(busy),
        ),
        Finding(
            "In the long run, a standby node need not be a local maximum of r.",
            f"Standby nodes with a better-placed neighbour: {_and(off_peak) or 'none'}.",
            bool(off_peak),
        ),
    ]
    plot = plot_solutions(out / "figure-7.png", _by_rate(solved), LONG_RUN_VALUE)
    return Table("line-250", "Section 3.5: the line of 250 nodes", rows), findings, plot


def learners(out: Path, quick: bool) -> Part:
    """Train both learners, which the paper does not have, and return their table and curves."""
    network = load_network("line-30")
    optimal = solve_long_run(network)
    study = Study(network, solve_next_call(network))
    study.add_long_run(optimal)
    for learner in LEARNERS:
        steps = QUICK_STEPS[learner] if quick else None
        study.learned.append(learn(learner, network, optimal.reward, steps=steps))
    columns = ("policy", "on_time_per_hour", "share_of_optimum", "steps")
    rows = [{column: row.get(column) for column in columns} for row in study.policy_rows()]
    title = "Not in the paper: learners on the 30 nodes at 3 calls an hour, evaluated exactly"
    plot = plot_learning(out / "learning-curves.png", study.learned, study.benchmark_shares())
    return Table("learners", title, rows, {"share_of_optimum": ".2%"}), [], plot


def _catchments(solution: Solution) -> str:
    """Return each standby node of a line with the nodes that lead to it, as "5 (1-10)"."""
    names, destinations = solution.policy.network.nodes, solution.policy.destinations()
    served = {node: np.flatnonzero(destinations == node) for node in np.unique(destinations)}
    return ", ".join(f"{names[n]} ({names[s[0]]}-{names[s[-1]]})" for n, s in served.items())


def _by_rate(solved: dict[float, Solution]) -> dict[str, Solution]:
    """Return the same solutions, keyed by a panel's title in place of the call rate."""
    return {f"{rate:g} calls an hour": solution for rate, solution in solved.items()}


def _and(names: list[str]) -> str:
    """Return names joined by "and"."""
    return " and ".join(names)
