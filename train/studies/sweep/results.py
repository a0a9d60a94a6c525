"""Turn a sweep's finished cells into one table, and into a summary over the seeds."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ambulance_env.evaluation.comparison import Comparison
from ambulance_env.evaluation.intervals import Interval, interval, spell
from train.output import say, show_table, write_csv, write_json
from train.studies.comparison.tables import tidy_rows
from train.studies.sweep.cells import Cell
from train.studies.sweep.fleet import Need, fleet_needed, spell_need
from train.studies.sweep.running import Sweep
from train.studies.sweep.store import Finished

_MEASURES = ("mean_response", "p90_response", "on_time", "utilisation")


def _place(cell: Cell) -> dict[str, Any]:
    """Return the columns that name a cell, apart from its seed."""
    return {name: getattr(cell, name) for name in ("scenario", "ambulances", "policy")}


def sweep_table(sweep: Sweep) -> list[dict[str, object]]:
    """Return a sweep's results as the rows of its results.csv, ready for `pandas.DataFrame`.

    Args:
        sweep: A sweep, of which only the finished cells are used.

    Returns:
        A row for each cell, priority and measure. Changes are from the study's first policy.
    """
    plan, rows = sweep.plan, []
    names = dict.fromkeys(name for cell in plan.cells for name in cell.parameters)
    baselines = {
        (cell.scenario, cell.ambulances, cell.seed): outcome
        for cell, outcome, _ in sweep.finished
        if cell.policy == plan.cells[0].policy
    }
    for cell, outcome, _ in sweep.finished:
        baseline = baselines.get((cell.scenario, cell.ambulances, cell.seed))
        pair = (baseline or outcome, outcome)
        both = tidy_rows(
            Comparison(plan.scenarios[cell.scenario], plan.study.replications, cell.seed, pair)
        )
        start = _place(cell) | {f"param_{name}": cell.parameters.get(name) for name in names}
        for row in both[len(both) // 2 :]:
            unpaired = {name: None for name in row if not baseline and name.startswith("change_")}
            rows.append(start | {"seed": cell.seed} | row | unpaired | {"run": cell.run})
    return rows


def _over_seeds(seeds: Sequence[Finished], measure: str, priority: str | None = None) -> Interval:
    """Return a measure's interval over the cells that differ only in their seed."""
    samples = [
        (outcome.samples if priority is None else outcome.by_priority[priority])[measure]
        for _, outcome, _ in seeds
    ]
    # A rule's replications are all independent, but a learner's share their seed's model.
    if seeds[0].cell.run and len(seeds) > 1:
        return interval([interval(each)["mean"] for each in samples])
    return interval(np.concatenate(samples))


def summary(sweep: Sweep) -> dict[str, Any]:
    """Return what `ambulance sweep --json` prints."""
    study, finished, failed = sweep.plan.study, sweep.finished, sweep.failed
    groups: dict[tuple[str, int, str], list[Finished]] = {}
    for each in finished:
        groups.setdefault(each.cell[:3], []).append(each)
    on_time: dict[tuple[str, str], dict[int, Interval]] = {}
    for (scenario, size, policy), seeds in groups.items() if len(study.ambulances) > 1 else ():
        share = _over_seeds(seeds, "on_time", study.target.priority)
        on_time.setdefault((scenario, policy), {})[size] = share
    return {
        "cells": len(sweep.plan.cells),
        "finished": len(finished),
        "kept": sweep.kept,
        "failed": [_place(cell) | {"seed": cell.seed, "error": error} for cell, error in failed],
        "results": [
            _place(seeds[0].cell)
            | {"seeds": len(seeds)}
            | {measure: _over_seeds(seeds, measure) for measure in _MEASURES}
            | {"warnings": list(dict.fromkeys(text for each in seeds for text in each.warnings))}
            for seeds in groups.values()
        ],
        "target": study.target.model_dump(),
        "fleet": [
            {"scenario": scenario, "policy": policy}
            | fleet_needed(by_size, study.target.on_time)._asdict()
            for (scenario, policy), by_size in on_time.items()
        ],
        "runs": [
            _place(cell) | {"seed": cell.seed, "run": sweep.store.run_folder(cell)}
            for cell, _, _ in finished
            if cell.run
        ],
    }


def write_results(sweep: Sweep) -> dict[str, Any]:
    """Write results.csv and results.json in the sweep's folder, and return its summary."""
    found, folder = summary(sweep), sweep.store.folder
    write_csv(folder / "results.csv", sweep_table(sweep))
    write_json(folder / "results.json", found)
    return found


def show_summary(found: dict[str, Any]) -> None:
    """Print a sweep's summary as a table, followed by the fleet that each policy needs."""
    if not found["results"]:
        return
    show_table(
        ("scenario", "ambulances", "policy", "mean (min)", "90th pct", "on time (%)", "busy (%)"),
        [
            (
                result["scenario"],
                result["ambulances"],
                result["policy"],
                spell(result["mean_response"], 3 if result["mean_response"]["mean"] < 3 else 2),
                spell(result["p90_response"]),
                spell(result["on_time"], 1, 100),
                spell(result["utilisation"], 1, 100),
            )
            for result in found["results"]
        ],
    )
    say("\n± is a 95% interval.")
    if found["fleet"]:
        share, priority = found["target"]["on_time"], found["target"]["priority"]
        calls = "calls" if priority is None else f"priority {priority} calls"
        say(f"\nFor {100 * share:g}% of {calls} on time, with bounds from those intervals:")
    for answer in found["fleet"]:
        need = Need(*(answer[field] for field in Need._fields))
        say(f"  {answer['scenario']}, {answer['policy']}: {spell_need(need)}")
