"""DYNAROC's solve time on the county, with the paper's settings."""

import time

import numpy as np

from agents.relocation.dynaroc import Dynaroc
from agents.rules.andersson import Andersson
from ambulance_env.engine.batch import Engine
from ambulance_env.evaluation.policy import Combined
from ambulance_env.evaluation.simulation import make_engine, run_to_end
from ambulance_env.scenario import load_scenario
from ambulance_env.scenario.values import Array

# These are values of P_min, as multiples of the lowest preparedness with every unit at home.
CALIBRATED, OUT_OF_REACH = 1.4, 1.5


class _Timed(Dynaroc):
    """DYNAROC that records the CPU milliseconds of each plan that needed a search."""

    def reset(self, engine: Engine) -> None:
        super().reset(engine)
        self.milliseconds: list[float] = []

    def plan(self, engine: Engine, replications: Array) -> None:
        searches, start = self.searches, time.process_time()
        super().plan(engine, replications)
        if self.searches > searches:
            self.milliseconds.append(1000 * (time.process_time() - start))


def measure(days: float = 7) -> dict[str, float]:
    """Time DYNAROC's solves, each from the engine's state to a plan.

    Rounds in which no zone is below P_min need no search, and are left out.

    Returns:
        CPU milliseconds and counts at the county's calibrated P_min. The `hard` figures are for a
        level just out of reach, where searches run long and are then repeated at lower levels.
    """
    _run(CALIBRATED, 0.01)  # to compile
    usual, hard = _run(CALIBRATED, days), _run(OUT_OF_REACH, days / 7)
    return {
        "median_ms": float(np.median(usual.milliseconds)),
        "longest_ms": max(usual.milliseconds),
        "solves": usual.searches,
        "share_unsolved": usual.failures / usual.searches,
        "hard_median_ms": float(np.median(hard.milliseconds)),
        "hard_longest_ms": max(hard.milliseconds),
    }


def _run(p_min: float, days: float) -> _Timed:
    """Simulate `county` under Andersson's rule and DYNAROC, and return the timed DYNAROC."""
    dynaroc = _Timed(p_min)
    policy = Combined((Andersson(), dynaroc))
    engine = make_engine(policy.prepare(load_scenario("county", days=days)), policy, 1)
    engine.reset()
    run_to_end(engine, policy)
    return dynaroc
