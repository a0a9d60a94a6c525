"""How much faster an evaluation is on two cores than on one, by the wall clock."""

import time
from functools import partial

from ambulance_env.evaluation.comparison import evaluate
from ambulance_env.scenario import load_scenario
from train.experiments.benchmarks.timing import compare, timed

# For each figure, the policy and the days that make its evaluation last a few seconds.
_JOBS = {
    "closest": ("closest", 56.0),
    "compliance": ("compliance", 3.0),
    "learned": ("qlearning-county", 1.0),
}


def measure(seconds: float = 8, replications: int = 100) -> dict[str, float]:
    """Return the speed-up from two workers for each policy, timing each side for `seconds`."""

    def run(policy: str, days: float, workers: int) -> int:
        scenario = load_scenario("county", days=days)
        evaluate(scenario, [policy], replications=replications, workers=workers)
        return replications

    figures = {}
    for name, job in _JOBS.items():
        two, one = (timed(partial(run, *job, workers)) for workers in (2, 1))
        figures[f"{name}_speedup"] = compare(two, one, seconds, time.perf_counter)["ratio"]
    return figures
