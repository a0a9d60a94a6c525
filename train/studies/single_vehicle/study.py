"""Everything that `ambulance solve` works out about one network."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from agents.moveup import MoveUpPolicy, Solution, best_return_to_base, long_run_reward
from ambulance_env.moveup import Network
from train.output import say, show_table, write_csv, write_json
from train.studies.single_vehicle.learning import LEARNERS, Learned

_MAX_PRINTED = 60


@dataclass
class Study:
    """The solutions, benchmarks and learned policies of one network.

    Attributes:
        network: The model.
        next_call: The solution that is best for the next call.
        long_run: The one that is best in the long run, once it has been added.
        start: The name of a node whose paths are to be shown.
        benchmarks: The policies that learners are compared with, by name.
        learned: The training runs so far.
    """

    network: Network
    next_call: Solution
    long_run: Solution | None = None
    start: str | None = None
    benchmarks: dict[str, MoveUpPolicy] = field(default_factory=dict)
    learned: list[Learned] = field(default_factory=list)

    def add_long_run(self, solution: Solution) -> None:
        """Add the long-run optimum, and work out the benchmarks that go with it."""
        self.long_run = solution
        self.benchmarks = {
            "optimal": solution.policy,
            "return to base": best_return_to_base(self.network),
            "stand still": MoveUpPolicy.standing_still(self.network),
        }

    @property
    def solutions(self) -> dict[str, Solution]:
        """The solutions that there are, by their keys in the JSON."""
        both = {"next_call": self.next_call, "long_run": self.long_run}
        return {name: solution for name, solution in both.items() if solution}

    def policy_rows(self) -> list[dict[str, Any]]:
        """Return a row with the exact long-run reward of each benchmark and learned policy."""
        policies = self.benchmarks | {run.learner: run.policy for run in self.learned}
        rewards = {name: long_run_reward(self.network, policy) for name, policy in policies.items()}
        training = {
            run.learner: {"steps": run.steps[-1], "seed": run.seed, "cpu_seconds": run.cpu_seconds}
            for run in self.learned
        }
        return [
            {
                "policy": name,
                "on_time_per_hour": reward,
                "share_of_optimum": reward / rewards["optimal"],
                "standby": policies[name].standby,
                **training.get(name, {}),
            }
            for name, reward in rewards.items()
        ]

    def node_rows(self) -> list[dict[str, Any]]:
        """Return a row for each node, with its coverage and each policy's value and move there."""
        names = np.array(self.network.nodes, object)
        columns = {"node": names, "coverage": self.network.coverage}
        for name, solution in self.solutions.items():
            columns[f"{name}_value"] = solution.values
            columns[f"{name}_move"] = names[solution.policy.next_node]
            columns[f"{name}_standby"] = names[solution.policy.destinations()]
        columns |= {f"{run.learner}_move": names[run.policy.next_node] for run in self.learned}
        cells = zip(*(column.tolist() for column in columns.values()), strict=True)
        return [dict(zip(columns, row, strict=True)) for row in cells]

    def summary(self) -> dict[str, Any]:
        """Return everything as the object that `--json` prints."""
        summary: dict[str, Any] = {"calls_per_hour": self.network.calls_per_hour}
        for name, solution in self.solutions.items():
            summary[name] = {"reward": solution.reward, "standby": solution.policy.standby}
            if self.start is not None:
                summary[name]["path"] = solution.policy.path(self.start)
                summary[name]["value"] = solution.values[self.network.index(self.start)]
        return summary | {"policies": self.policy_rows(), "nodes": self.node_rows()}

    def show(self) -> None:
        """Print the solutions and the policies' rewards and, for a small network, every node."""
        if self.network.size <= _MAX_PRINTED:
            rows = self.node_rows()
            cells = [[f"{x:.5f}" if isinstance(x, float) else x for x in r.values()] for r in rows]
            show_table([column.replace("_", " ") for column in rows[0]], cells)
            say()
        say(f"Next call: {self.next_call.reward:.1%} are reached in time, from where jobs end.")
        self._show_policy(self.next_call)
        if self.long_run:
            say(f"Long run: {self.long_run.reward:.5g} calls an hour are reached in time.")
            self._show_policy(self.long_run)
            say()
            cells = [
                [
                    LEARNERS.get(row["policy"], row["policy"]),
                    f"{row['on_time_per_hour']:.5g}",
                    f"{row['share_of_optimum']:.2%}",
                    _listed(row["standby"]),
                ]
                for row in self.policy_rows()
            ]
            show_table(["policy", "on time per hour", "share of optimum", "standby"], cells)

    def _show_policy(self, solution: Solution) -> None:
        """Print a solution's standby nodes, and its path from `start` if there is one."""
        say(f"  Standby nodes: {_listed(solution.policy.standby)}")
        if self.start is not None:
            value = solution.values[self.network.index(self.start)]
            say(f"  Path: {' > '.join(solution.policy.path(self.start))} (value {value:.5f})")

    def write(self, out: Path) -> None:
        """Write solution.json, nodes.csv and the plots into a folder, replacing earlier ones."""
        from train.studies.single_vehicle import plots

        write_json(out / "solution.json", {"format": 1, **self.summary()})
        write_csv(out / "nodes.csv", self.node_rows())
        rate = f"{self.network.calls_per_hour:g} calls an hour"
        panel = {f"Best for the next call, {rate}": self.next_call}
        plots.plot_solutions(out / "next-call.png", panel, plots.NEXT_CALL_VALUE, self.start)
        if self.long_run:
            panel = {f"Best in the long run, {rate}": self.long_run}
            plots.plot_solutions(out / "long-run.png", panel, plots.LONG_RUN_VALUE, self.start)
        if self.learned:
            plots.plot_learning(out / "learning-curves.png", self.learned, self.benchmark_shares())

    def benchmark_shares(self) -> dict[str, float]:
        """Return each benchmark's share of the optimal long-run reward, by its name."""
        rows = self.policy_rows()[: len(self.benchmarks)]
        return {row["policy"]: row["share_of_optimum"] for row in rows}


def _listed(names: list[str], most: int = 12) -> str:
    """Return the first few names as text, with a count of the rest."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return (", ".join(names[:most]) or "none") + more
