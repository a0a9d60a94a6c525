"""Benchmarks that time our code beside a baseline, the rival.

Each public function times both sides for `seconds`, and returns what `timing.compare` does.
"""

import itertools
import time
import warnings
from functools import partial
from statistics import fmean
from typing import Any

import gymnasium

from ambulance_env.evaluation.comparison import evaluate
from ambulance_env.scenario import Scenario, load_scenario
from train.experiments.benchmarks.city import city
from train.experiments.benchmarks.stepping import single_steps, vector_steps
from train.experiments.benchmarks.timing import Turn, compare, timed

DISPATCH, DISPATCH_V1, CARTPOLE = "Ambulance/Dispatch-v0", "Ambulance/Dispatch-v1", "CartPole-v1"
_COUNTY: dict[str, Any] = {"scenario": "county", "decisions": "dispatch,post,move_up"}
_AMBULANCES, _ENVS, _LARGE_BATCH = 10, 256, 2048

# Version 0 is timed on purpose, so Gymnasium's advice to upgrade is noise.
warnings.filterwarnings("ignore", f".*{DISPATCH} is out of date")


def _grid() -> Scenario:
    return load_scenario("grid-uniform", ambulances=_AMBULANCES)


def _batch(env_id: str, size: int = _ENVS, steps: int = 200, **arguments: Any) -> Turn:
    """Return a `Turn` that takes `steps` steps of a native batch of `size` envs."""
    return vector_steps(
        lambda: gymnasium.make_vec(env_id, size, "vector_entry_point", **arguments), steps
    )


def _calls_evaluated(scenario: Scenario, policy: str, seed: int) -> int:
    """Evaluate a policy on one core, and return how many calls that counted."""
    return evaluate(scenario, [policy], seed=seed, workers=1).summary()["results"][0]["calls"]


def rules_vs_simpy(seconds: float) -> dict[str, float]:
    """Time an evaluation of closest on Lee's grid, against a plain SimPy model of it."""
    from train.experiments.benchmarks.simpy_grid import responses

    grid, seeds = _grid(), itertools.count()

    def ours() -> int:
        return _calls_evaluated(grid, "closest", next(seeds))

    def rival() -> int:
        minutes = responses(_AMBULANCES, next(seeds))
        fmean(minutes)  # An evaluation has at least this to work out.
        return len(minutes)

    return compare(timed(ours), timed(rival), seconds)


def env_vs_cartpole(seconds: float) -> dict[str, float]:
    """Time one env of the grid, with the default observation."""
    ours = single_steps(partial(gymnasium.make, DISPATCH, scenario=_grid()))
    return compare(ours, single_steps(partial(gymnasium.make, CARTPOLE)), seconds)


def vector_vs_cartpole(seconds: float) -> dict[str, float]:
    """Time a batch of the grid, with the default observation."""
    return compare(_batch(DISPATCH, scenario=_grid()), _batch(CARTPOLE), seconds)


def city_raw_vs_cartpole(seconds: float) -> dict[str, float]:
    """Time a batch of the generated city, with posts and the raw observation."""
    ours = _batch(DISPATCH, scenario=city(), decisions=("post",), observation="raw")
    return compare(ours, _batch(CARTPOLE), seconds)


def city_env_vs_cartpole(seconds: float) -> dict[str, float]:
    """Time one env of the generated city, with posts and the raw observation."""
    ours = partial(gymnasium.make, DISPATCH, scenario=city(), decisions="post", observation="raw")
    return compare(single_steps(ours), single_steps(partial(gymnasium.make, CARTPOLE)), seconds)


def county_vs_cartpole(seconds: float) -> dict[str, float]:
    """Time a batch of `county` with three kinds of decision, on `Dispatch-v1`'s defaults."""
    return compare(_batch(DISPATCH_V1, steps=20, **_COUNTY), _batch(CARTPOLE), seconds)


def county_v0_vs_cartpole(seconds: float) -> dict[str, float]:
    """Time a batch of `county` on `Dispatch-v0`'s defaults, which use every zone and action."""
    return compare(_batch(DISPATCH, steps=3, **_COUNTY), _batch(CARTPOLE), seconds)


def _against_closest(policy: str, seconds: float) -> dict[str, float]:
    """Time an evaluation of a policy on `county`, against one of the closest-unit rule."""
    county = load_scenario("county", days=2)
    ours, rival = (partial(_calls_evaluated, county, each, 0) for each in (policy, "closest"))
    return compare(timed(ours), timed(rival), seconds)


def compliance_vs_closest(seconds: float) -> dict[str, float]:
    """Time an evaluation of a compliance table on `county`."""
    return _against_closest("compliance", seconds)


def qlearning_vs_closest(seconds: float) -> dict[str, float]:
    """Time an evaluation of the shipped Q-learning policy on `county`."""
    return _against_closest("qlearning-county", seconds)


def ppo_vs_stock(seconds: float) -> dict[str, float]:
    """Time our PPO's training on the grid, against stock MaskablePPO's."""
    from sb3_contrib import MaskablePPO
    from stable_baselines3.common.logger import Logger

    from agents.learning.torch_tools import one_thread
    from agents.learning.tuned import tuned_settings
    from train.training import make_learner

    grid = _grid()

    def ours() -> int:
        before = learner.steps
        learner.update()
        return learner.steps - before

    def rival() -> int:
        before = stock.num_timesteps
        stock.learn(stock.n_steps, reset_num_timesteps=False)
        return stock.num_timesteps - before

    with one_thread():
        learner = make_learner(grid, tuned_settings("ppo", grid))
        env = gymnasium.make(DISPATCH, scenario=grid)
        stock = MaskablePPO("MlpPolicy", env, seed=0, device="cpu")
        stock.set_logger(Logger(None, []))  # The default leaves a folder behind for each `learn`.
        # One update of the rival takes seconds, and there must be several to take turns.
        return compare(timed(ours), timed(rival), 3 * seconds)


def threads(seconds: float) -> dict[str, float]:
    """Time a large batch on two threads against one, by the wall clock."""
    two, one = (_batch(DISPATCH, _LARGE_BATCH, scenario=_grid(), threads=n) for n in (2, 1))
    return compare(two, one, seconds, time.perf_counter)
