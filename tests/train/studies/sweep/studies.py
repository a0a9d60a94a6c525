"""A user's folder, with files that are named like the project's packages."""

import time

import numpy as np
import psutil

from ambulance_env.scenario import Horizon, load_scenario

OWN_POLICIES = """
import os, time
from fractions import Fraction
from pathlib import Path
import numpy as np
from agents import Policy
from ranks import rank

print("loading")

class Own(Policy):
    def __init__(self, shift: int = 0):
        self.action = rank() + shift

    def act(self, engine):
        if mark := os.environ.get("HANG_AND_MARK"):
            Path(mark + ".draft").write_text(str(os.getpid()))
            os.replace(mark + ".draft", mark)
            time.sleep(600)
        return np.where(self.action < engine.count, self.action, 0)

class Faulty(Policy):
    def choose(self, decision):
        print("choosing")
        return Fraction(1, 0)

class Fatal(Policy):
    def choose(self, decision):
        os._exit(7)
"""
TRAINING = """
[[training]]
learner = "ppo"
set = { steps = 64, envs = 4, rollout = 16, hidden = [4], validations = 1, validation_calls = 1 }
"""


def small_town(calls=60):
    return load_scenario("grid-centred").replace(name="town", horizon=Horizon(calls=calls))


def users_folder(folder):
    (folder / "agents").mkdir(parents=True)
    (folder / "agents" / "__init__.py").write_text("raise SystemExit('not the project')")
    (folder / "train.py").write_text(OWN_POLICIES)
    (folder / "ranks.py").write_text("def rank():\n    return int(open('rank.txt').read())\n")
    (folder / "rank.txt").write_text("0")
    small_town().save(folder / "town")
    return folder


def untrained_run(folder, scale=1.0):
    from agents.learning import runs
    from agents.learning.qlearning.table import TABLE_STATES
    from agents.learning.tuned import tuned_settings

    settings = tuned_settings("qlearning", small_town(), choose="aggregate")
    runs.write_record(folder, runs.new_record(small_town(), settings.model_dump(mode="json")))
    runs.write_arrays(folder / runs.MODEL, {"table": scale * np.tile(range(5), (TABLE_STATES, 1))})


def write_study(folder, text):
    path = folder / "study.toml"
    path.write_text("format = 1\n" + text, encoding="utf-8")
    return path


def wait_for(condition, seconds=300):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end, "timed out"
        time.sleep(0.05)


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
