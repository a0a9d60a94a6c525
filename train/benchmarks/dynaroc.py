"""DYNAROC's solve time on the county, with the paper's settings."""

import time

import numpy as np

from agents.policy import Combined
from agents.relocation.dynaroc import Dynaroc
from agents.rules.andersson import Andersson
from agents.simulation import make_engine, run_to_end
from ambulance_env.engine.batch import Engine
from ambulance_env.scenario import load_scenario
from ambulance_env.scenario.values import Array


class _Timed(Dynaroc):
    def reset(self, engine: Engine) -> None:
        super().reset(engine)
        self.milliseconds: list[float] = []

    def plan(self, engine: Engine, replications: Array) -> None:
        searches, start = self.searches, time.process_time()
        super().plan(engine, replications)
        if self.searches > searches:
            self.milliseconds.append(1000 * (time.process_time() - start))


def measure(days: float = 7, p_min: float = 1.5) -> dict[str, float]:
    """CPU milliseconds for one solve, from the engine's state to a plan.

    Rounds in which no zone is below the level need no search, and are left out. The level is
    near the highest that the county can hold, so that searches are long.
    """
    dynaroc = _Timed(p_min)
    policy = Combined((Andersson(), dynaroc))
    for length in (0.01, days):  # The first run compiles.
        engine = make_engine(policy.prepare(load_scenario("county", days=length)), policy, 1)
        engine.reset()
        run_to_end(engine, policy)
    return {
        "median_ms": float(np.median(dynaroc.milliseconds)),
        "mean_ms": float(np.mean(dynaroc.milliseconds)),
        "longest_ms": max(dynaroc.milliseconds),
        "solves": dynaroc.searches,
        "share_unsolved": dynaroc.failures / dynaroc.searches,
    }
