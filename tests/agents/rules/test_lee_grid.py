"""Lee's rules against mean responses that a separate program measured, at 500 replications.

A sample of the cells runs by default. AMBULANCE_FULL_GRID=1 runs all 180; -s shows the z-scores.
"""

import csv
import math
import os
from pathlib import Path

import numpy as np

from ambulance_env.evaluation.simulation import each_replication
from ambulance_env.scenario import load_scenario

CELLS = Path(__file__).parents[2] / "reference" / "lee-grid.csv"


def z_score(cell, replications, seed):
    scenario = load_scenario(cell["scenario"], ambulances=int(cell["ambulances"]))
    runs = each_replication(scenario, cell["policy"], replications=replications, seed=seed)
    means = [run.calls["response"].mean() for run in runs]
    error = math.hypot(np.std(means, ddof=1) / replications**0.5, float(cell["standard_error"]))
    return (np.mean(means) - float(cell["mean_response"])) / error


def test_cells_agree_within_sampling_error():
    cells = list(csv.DictReader(CELLS.read_text().splitlines()))
    # Every 11th cell takes in each pattern, fleet size and rule.
    cells, replications = (
        (cells, 500) if os.environ.get("AMBULANCE_FULL_GRID") else (cells[::11], 128)
    )
    scores = np.array([z_score(cell, replications, seed) for seed, cell in enumerate(cells)])
    print(
        f"{len(scores)} cells: mean z {scores.mean():.2f}, sd {scores.std(ddof=1):.2f}, "
        f"from {scores.min():.2f} to {scores.max():.2f}, {(abs(scores) > 1.96).sum()} beyond 1.96"
    )
    assert abs(scores).max() < 4, cells[abs(scores).argmax()]
    assert np.sqrt((scores**2).mean()) < 1.5
