import os
import threading
import warnings
from dataclasses import asdict

import numpy as np
import psutil
import pytest

from agents import load_policy, tune
from agents.rules.random import Random
from agents.screening import screen
from ambulance_env import InputError, load_scenario, score
from ambulance_env.evaluation import parallel, simulation, worker_process, workers
from ambulance_env.evaluation.comparison import evaluate
from ambulance_env.evaluation.parallel import summarise_replications
from ambulance_env.evaluation.policy import Combined
from ambulance_env.evaluation.workers import map_in_workers

GRID = load_scenario("grid-centred", days=0.05)


@pytest.fixture
def started(monkeypatch):
    """Share out even the smallest job, and list the size of each pool."""
    for name in ("_SECONDS_PER_FORK", "_SECONDS_PER_SPAWN"):
        monkeypatch.setattr(workers, name, 0)
    monkeypatch.setattr(parallel, "_SECONDS_TO_JUDGE_SPEED", 0)
    monkeypatch.setattr(simulation, "_SECONDS_BETWEEN_REPORTS", 0)
    monkeypatch.setattr(simulation, "_CALLS_IN_A_BATCH_OF_DEFAULTS", 1)
    sizes, collect = [], workers._collect
    monkeypatch.setattr(
        workers, "_collect", lambda pool, *rest: sizes.append(len(pool)) or collect(pool, *rest)
    )
    return sizes


def mean_response(run):
    return run.counted["response"].mean()


def outcome(scenario, policy, workers):
    return asdict(evaluate(scenario, [policy], replications=7, workers=workers).outcomes[0])


@pytest.mark.parametrize(
    ("name", "policy"),
    [
        ("grid-centred", "closest"),
        ("grid-centred", "ppo-grid-centred"),
        ("county", "random+compliance"),
        ("county", "qlearning-county"),
        ("county", "generalist"),
    ],
)
def test_any_number_of_workers_gives_the_same_bits(started, name, policy):
    scenario = load_scenario(name).replace(horizon={"calls": 60})
    alone = outcome(scenario, policy, 1)
    assert len(set(alone["samples"]["utilisation"])) == 7
    for count in (2, 3):
        np.testing.assert_equal(outcome(scenario, policy, count), alone)
    assert started == [2, 3]


def test_it_is_the_same_where_there_is_no_fork(started, monkeypatch):
    monkeypatch.setattr(worker_process, "can_fork", lambda: False)
    np.testing.assert_equal(outcome(GRID, "random", 2), outcome(GRID, "random", 1))
    assert started == [2]
    unpicklable = summarise_replications(
        GRID, Random(), lambda _: os.getpid(), replications=4, workers=2
    )
    assert unpicklable == [os.getpid()] * 4


def test_tuning_gives_the_same_trials_in_the_same_order(started):
    def trials(count):
        found = []
        grid = {"busy": [0.1, 0.5, 0.8]}
        tune(GRID, "mexclp", grid=grid, replications=2, workers=count, progress=found.append)
        return found

    assert trials(1) == trials(3)
    assert 3 in started


def test_screening_gives_the_same_losses(started):
    def losses(count):
        policies = ["closest", "random", "composite", "preparedness"]
        return screen(GRID, policies, mean_response, replications=3, workers=count)

    assert list(losses(1).items()) == list(losses(2).items())
    assert set(started) == {2}


def test_a_score_is_the_same(started):
    alone, shared = (score("closest", "GridCentred-v0", workers=count) for count in (1, 2))
    assert alone.summary() == shared.summary()
    assert set(started) == {2}


@pytest.mark.parametrize("joined", [False, True])
def test_a_users_policy_stays_in_this_process_with_its_state(started, joined):
    class Counting(Random):
        lock, seen = threading.Lock(), 0

        def act(self, engine):
            self.seen += self.turns(engine).sum()
            return super().act(engine)

    own = Counting()
    result = outcome(GRID, Combined((own, load_policy("mexclp"))) if joined else own, 2)
    assert own.seen > result["samples"]["calls"].sum() / 2
    assert started == []


def test_a_workers_warnings_and_errors_reach_the_caller_and_no_process_is_left():
    def work(task, _):
        warnings.warn("careful", stacklevel=1)
        raise InputError("no good")

    before = psutil.Process().children()
    with pytest.warns(UserWarning, match="careful"), pytest.raises(InputError, match="no good"):
        list(map_in_workers(work, range(4), 2, lambda _: None))
    assert psutil.Process().children() == before


@pytest.mark.skipif(not worker_process.can_fork(), reason="the work cannot be pickled")
def test_a_worker_that_dies_is_an_error_and_not_a_hang():
    with pytest.raises(ChildProcessError, match="fewer workers"):
        list(map_in_workers(lambda *_: os._exit(9), range(2), 2, lambda _: None))


def test_the_limit_is_the_argument_or_else_the_variable_or_else_the_cores(monkeypatch):
    monkeypatch.delenv("AMBULANCE_WORKERS")
    monkeypatch.setattr(workers, "usable_cores", lambda: 7)
    assert workers.worker_limit(None) == 7
    monkeypatch.setenv("AMBULANCE_WORKERS", "5")
    assert (workers.worker_limit(None), workers.worker_limit(3)) == (5, 3)
    monkeypatch.setenv("AMBULANCE_WORKERS", "all")
    with pytest.raises(InputError, match="AMBULANCE_WORKERS"):
        evaluate(GRID)
    with pytest.raises(InputError, match="number of workers"):
        evaluate(GRID, workers=0)


def test_one_long_replication_reports_as_it_goes_and_can_be_stopped():
    def stop(fraction):
        raise KeyboardInterrupt(fraction)

    year = GRID.with_days(365)
    with pytest.raises(KeyboardInterrupt) as stopped:
        summarise_replications(year, load_policy("closest"), len, replications=1, progress=stop)
    assert 0 < stopped.value.args[0] < 0.5
