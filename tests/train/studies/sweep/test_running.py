import csv
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np
import pytest

from ambulance_env.evaluation.comparison import evaluate
from ambulance_env.evaluation.intervals import interval
from ambulance_env.scenario import load_scenario
from tests.train.studies.sweep.studies import (
    TRAINING,
    has_ended,
    small_town,
    untrained_run,
    users_folder,
    wait_for,
    write_study,
)
from train.studies.sweep import cluster, worker
from train.studies.sweep.cells import plan_sweep
from train.studies.sweep.results import summary, write_results
from train.studies.sweep.running import Sweep

STUDY = (
    """scenarios = ["town"]
ambulances = [6, 12]
seeds = [0, 1]
replications = 5
files = ["rank.txt"]
target = { on_time = 0.8 }
policies = [
    { policy = "train.py:Own", grid = { shift = [0, 1] } },
    "train.py:Faulty",
    "closest",
    "run",
]
"""
    + TRAINING
)
AMBULANCE = (sys.executable, "-P", "-c", "from train.cli import main; main()")


def study_in(folder, text=STUDY):
    untrained_run(users_folder(folder) / "run")
    return write_study(folder, text)


def rows(out, **where):
    with (out / "results.csv").open(newline="") as file:
        every = list(csv.DictReader(file))
    return [row for row in every if all(row[name] == str(value) for name, value in where.items())]


@pytest.fixture(autouse=True)
def _restore_path(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    """The command, run in a folder that holds a user's train.py and agents/."""
    folder = study_in(tmp_path_factory.mktemp("local")).parent
    command = [*AMBULANCE, "sweep", "study.toml", "--workers", "1", "--json"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    return folder, folder / "runs" / "sweep" / "study", done


def test_failed_cells_are_reported_and_the_rest_finish(local):
    _, out, done = local
    assert done.returncode == 1, done.stderr
    found = json.loads(done.stdout)
    assert (found["cells"], found["finished"]) == (24, 20), done.stderr
    assert {each["policy"] for each in found["failed"]} == {"train.py:Faulty"}
    assert done.stderr.count("ZeroDivisionError in train.py, line") == 4
    assert len(rows(out, measure="on_time", priority="")) == 20


def test_a_cell_is_what_evaluate_gives(local):
    (expected,) = evaluate(small_town().with_ambulances(6), replications=5, seed=1).outcomes
    where = {"ambulances": 6, "seed": 1, "measure": "mean_response", "priority": ""}
    first, second, closest, *_ = rows(local[1], **where)
    assert float(closest["low"]) == interval(expected.samples["mean_response"])["low"]
    assert (first["param_shift"], second["param_shift"], closest["param_shift"]) == ("0", "1", "")
    # Own always takes the closest unit, or with a shift the second closest.
    assert float(closest["change_high"]) == 0
    change = float(second["mean"]) - float(first["mean"])
    assert float(second["change_mean"]) == pytest.approx(change)
    assert change > 0


def test_a_trained_run_comes_back_and_its_interval_is_over_seeds(local):
    folder, out, done = local
    found, town = json.loads(done.stdout), load_scenario(small_town(), ambulances=12)
    means = [
        evaluate(town, [folder / run["run"]], replications=5, seed=run["seed"])
        .outcomes[0]
        .samples["mean_response"]
        .mean()
        for run in found["runs"][2:]
    ]
    assert found["results"][-1]["mean_response"] == pytest.approx(interval(means))
    assert len(list(out.glob("runs/*/tensorboard"))) == 4


def test_a_rerun_does_only_the_rest_and_says_how_many_ambulances(local, cli, tmp_path):
    folder, out = local[0], shutil.copytree(local[1], tmp_path / "out")
    path = folder / "mended.toml"
    path.write_text("format = 1\n" + STUDY.replace('"train.py:Faulty",', ""))
    (out / "cells" / f"{plan_sweep(path).cells[-1].key}.json").write_text('{"samples": {"ca')
    outcome = cli("sweep", path, "--out", out)
    assert outcome.code == 0, outcome.err
    assert "19 kept, 1 to do" in outcome.err
    assert rows(out) == rows(local[1])
    assert "For 80% of calls on time" in outcome.out
    assert "town, closest: 12 ambulances reach" in outcome.out
    assert "between 7 and 12" in outcome.out


def test_a_run_that_was_trained_further_is_not_passed_off_as_the_original(local, tmp_path):
    out = shutil.copytree(local[1], tmp_path / "out")
    path = local[0] / "longer.toml"
    path.write_text('format = 1\nscenarios = "town"\nambulances = 6\nreplications = 2' + TRAINING)
    record = out / "runs" / plan_sweep(path).cells[-1].run / "run.json"
    record.write_text(record.read_text().replace('"steps": 64', '"steps": 128'))
    sweep = Sweep(path, out)
    sweep.run()
    assert [(cell.policy[:3], "has changed" in error) for cell, error in sweep.failed] == [
        ("ppo", True)
    ]


def test_a_cell_that_kills_its_process_fails_alone(tmp_path):
    text = 'scenarios = "town"\nreplications = 2\npolicies = ["train.py:Fatal", "closest"]'
    sweep = Sweep(study_in(tmp_path / "user", text), tmp_path / "out")
    sweep.run(workers=2)
    assert "exit code 7" in summary(sweep)["failed"][0]["error"]
    write_results(sweep)
    (row,) = rows(tmp_path / "out", measure="on_time", priority="")
    assert (row["policy"], row["change_mean"]) == ("closest", "")


def test_a_worker_of_another_version_refuses(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (cell,) = plan_sweep(write_study(tmp_path, 'scenarios = "grid-uniform"')).cells
    assert "another version" in worker.work(cell.job | {"code": "older"}, None)["error"]
    assert "differently" in worker.work(cell.job | {"fingerprint": "other"}, None)["error"]


@pytest.mark.skipif(os.name != "posix", reason="sends a signal to a process group")
def test_ctrl_c_keeps_finished_cells_and_leaves_nothing_behind(tmp_path):
    text = 'scenarios = "town"\nfiles = "rank.txt"\npolicies = ["closest", "train.py:Own"]'
    path, out, mark = study_in(tmp_path / "user", text), tmp_path / "out", tmp_path / "mark"
    (scratch := tmp_path / "scratch").mkdir()
    with subprocess.Popen(
        [*AMBULANCE, "sweep", path, "--out", out, "--workers", "1"],
        env=os.environ | {"HANG_AND_MARK": str(mark), "TMPDIR": str(scratch)},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as command:
        try:
            assert any(line.startswith("[1/2]") for line in command.stderr)
            wait_for(lambda: mark.exists() or command.poll() is not None)
            os.killpg(command.pid, signal.SIGINT)
            said = command.stderr.read()
            assert command.wait(60) == 130
        finally:
            command.kill()
    assert "Stopped." in said
    assert "Traceback" not in said
    assert has_ended(int(mark.read_text()))
    assert not list(scratch.iterdir())
    assert {row["policy"] for row in rows(out)} == {"closest"}
    assert Sweep(path, out).kept == 1


def start_worker(stack, address, folder, **environment):
    """Started with -m, a worker finds its folder's train.py and agents/ before the project's."""
    users_folder(folder)
    (folder / "rank.txt").write_text("3")
    flags = "--host 127.0.0.1 --nthreads 1 --no-nanny --no-dashboard --local-directory scratch"
    flags += " --dashboard-address 127.0.0.1:0"
    process = subprocess.Popen(
        [sys.executable, "-m", "distributed.cli.dask_worker", address, *flags.split()],
        cwd=folder,
        env=os.environ | environment,
    )
    stack.enter_context(process)
    stack.callback(process.kill)
    return process


def test_two_dask_workers_give_the_same_results_though_one_is_killed(local, tmp_path):
    distributed = pytest.importorskip("distributed")
    sweep, mark = Sweep(study_in(tmp_path / "user"), out := tmp_path / "out"), tmp_path / "mark"
    shutil.rmtree(tmp_path / "user")  # There is no shared disk.
    with ExitStack() as stack:
        threads = stack.enter_context(ThreadPoolExecutor(1))
        dask = stack.enter_context(
            distributed.LocalCluster(
                n_workers=0,
                host="127.0.0.1",
                protocol="tcp://",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
            )
        )
        address = dask.scheduler_address
        victim = start_worker(stack, address, tmp_path / "victim", HANG_AND_MARK=str(mark))
        start_worker(stack, address, tmp_path / "survivor")
        wait_for(lambda: len(dask.scheduler.workers) == 2)
        running = threads.submit(sweep.run, scheduler=address)
        wait_for(lambda: (mark.exists() and sweep.finished) or running.done())
        assert not running.done(), (running.result(), sweep.failed)
        victim.kill()
        running.result(300)
        wait_for(lambda: has_ended(int(mark.read_text())), 30)
        assert not list((tmp_path / "survivor").rglob("ambulance-sweep-*"))
    assert write_results(sweep)["failed"] == json.loads(local[2].stdout)["failed"]
    assert (out / "results.csv").read_bytes() == (local[1] / "results.csv").read_bytes()
    models = list(out.glob("runs/*/model.npz"))
    assert len(models) == 4
    for path in models:
        with np.load(path) as ours, np.load(local[1] / path.relative_to(out)) as theirs:
            np.testing.assert_equal(dict(ours), dict(theirs))


def test_a_scheduler_that_does_not_answer_is_bad_input(cli, tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    path = write_study(tmp_path, 'scenarios = "grid-uniform"')
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        outcome = cli("sweep", path, "--out", tmp_path / "out", "--scheduler", address)
    assert outcome.code == 2
    assert f"Cannot reach a Dask scheduler at {address}" in outcome.err


def test_shipped_policies_run_alone_and_joined(tmp_path):
    policies = ["ppo-grid-centred", "ppo-grid-centred+mexclp"]
    text = f'scenarios = "grid-centred"\nreplications = 2\ndays = 0.05\npolicies = {policies}'
    sweep = Sweep(write_study(tmp_path, text), tmp_path / "out")
    sweep.run(workers=1)
    expected = evaluate("grid-centred", policies, replications=2, days=0.05).outcomes
    for (_, found, _), outcome in zip(sweep.finished, expected, strict=True):
        np.testing.assert_equal(found.samples, outcome.samples)
