"""Ctrl-C, sent to a real process in the middle of work that would not end by itself."""

import json
import os
import signal
import subprocess
import sys

import psutil
import pytest

from tests.train.studies.sweep.studies import has_ended, wait_for

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends a signal to a process group")

STUCK = """
import ctypes, os, signal, threading, time
import numpy as np
from agents import Policy

def press():
    os.kill(os.getpid(), signal.SIGINT)

class Solving(Policy):
    def prepare(self, scenario):
        from scipy.optimize import Bounds, LinearConstraint, milp

        shares = np.random.default_rng(0).integers(0, 100, (8, 70))  # market split: takes years
        half = shares.sum(axis=1) // 2
        threading.Timer(0.2, press).start()
        split = LinearConstraint(shares, half, half)
        milp(np.zeros(70), integrality=1, bounds=Bounds(0, 1), constraints=split)

class Compiling(Policy):
    def prepare(self, scenario):
        ctypes.CFUNCTYPE(None)(lambda: (press(), time.sleep(600)))()  # as LLVM calls back
        try:
            time.sleep(600)
        finally:
            print("unwound")

class Converting(Policy):
    def prepare(self, scenario):
        try:
            press(), time.sleep(600)
        except KeyboardInterrupt:
            raise ImportError("initialization failed") from None  # as C extensions do
"""
PRESS_ON_IMPORT = """
import os, signal, sys
class Finder:
    def find_spec(self, name, *_):
        if name == "typer":
            os.kill(os.getpid(), signal.SIGINT)
sys.meta_path.insert(0, Finder())
"""


def start(*words, before=""):
    return subprocess.Popen(
        [sys.executable, "-P", "-c", before + "from train.cli import main; main()", *words],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def ending(command):
    with command:
        try:
            out, err = command.communicate(timeout=120)
        finally:
            command.kill()
    assert command.returncode == 130, err
    assert "Traceback" not in err
    assert "Error" not in err
    return out, err


def test_during_imports():
    assert ending(start("scenarios", before=PRESS_ON_IMPORT)) == ("", "")


@pytest.mark.parametrize("name", ["Solving", "Compiling", "Converting"])
def test_what_had_finished_is_printed_and_saved(tmp_path, name):
    (tmp_path / "stuck.py").write_text(STUCK)
    policies = ("--policy", "closest", "--policy", f"{tmp_path}/stuck.py:{name}")
    saving = ("--out", tmp_path) if name == "Solving" else ()
    out, err = ending(start("evaluate", "grid-uniform", *policies, *saving, "--json"))
    assert json.loads(out)["unfinished"] == 1
    assert (tmp_path / "results.csv").exists() == bool(saving)
    assert ("unwound" in err) == (name == "Compiling")


def test_workers_end_with_the_command():
    long_job = "evaluate grid-uniform --days 300 --replications 20000 --workers 2"
    command = start(*long_job.split())
    try:
        wait_for(lambda: len(psutil.Process(command.pid).children()) == 2)
        workers = psutil.Process(command.pid).children()
    finally:
        os.killpg(command.pid, signal.SIGINT)
    ending(command)
    wait_for(lambda: all(has_ended(worker.pid) for worker in workers), 30)
