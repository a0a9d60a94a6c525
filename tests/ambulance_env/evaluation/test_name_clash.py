"""A researcher's project, with its own train.py and its own `agents`."""

import json
import subprocess
import sys

import pytest

from ambulance_env import evaluate
from tests.train.studies.sweep.studies import untrained_run

OURS = "import ambulance_env\nambulance_env.load_policy('random')\n"
SCRIPT = """
from ambulance_env.evaluation import parallel, worker_process, workers
from ambulance_env.evaluation.parallel import is_built_in

if {spawn}:
    worker_process.can_fork = lambda: False
    workers._SECONDS_PER_SPAWN = parallel._SECONDS_TO_JUDGE_SPEED = 0
assert is_built_in(ambulance_env.load_policy("random"))
found = ambulance_env.evaluate("grid-centred", {policies}, replications=2, workers=2)
import json
print(json.dumps([MINE, found.summary()]))
"""


@pytest.mark.parametrize(
    ("file", "imports", "spawn"),
    [
        ("agents/__init__.py", "from agents import MINE\n" + OURS, False),
        ("agents.py", OURS + "from agents import MINE\n", True),
        ("agents/dqn.py", OURS + "from agents.dqn import MINE\n", False),
    ],
    ids=["package first", "module last", "folder with no __init__"],
)
def test_built_in_policies_work_from_train_py(tmp_path, monkeypatch, file, imports, spawn):
    monkeypatch.chdir(tmp_path)
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("MINE = 'mine'")
    untrained_run(tmp_path / "run")
    policies = ["random"] if spawn else ["composite+dmexclp", "ppo-grid-centred", "run"]
    (tmp_path / "train.py").write_text(imports + SCRIPT.format(policies=policies, spawn=spawn))
    done = subprocess.run([sys.executable, "train.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    expected = evaluate("grid-centred", policies, replications=2).summary()
    assert json.loads(done.stdout) == ["mine", expected]


RULE = """
from agents import LAST, Policy
from agents.dqn import FIRST
from train import SHIFT

class Rule(Policy):
    def act(self, engine):
        return (FIRST + SHIFT + LAST) * (engine.count > 1)
"""


def test_under_the_command_a_policy_file_imports_from_both_namesakes(tmp_path):
    (tmp_path / "agents").mkdir()
    for name, text in {
        "agents/__init__.py": "from .dqn import FIRST as LAST",
        "agents/dqn.py": "FIRST = 2",
        "train.py": "SHIFT = -3",
        "rule.py": RULE,
        "study.toml": "format = 1\nscenarios = 'grid-uniform'\nreplications = 2\n"
        "policies = ['closest', 'rule.py:Rule']",
    }.items():
        (tmp_path / name).write_text(text)
    command = [sys.executable, "-P", "-c", "from train.cli import main; main()", "sweep"]
    command += ["study.toml", "--workers", "1", "--json"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    closest, second_closest = json.loads(done.stdout)["results"]
    assert second_closest["mean_response"]["mean"] > closest["mean_response"]["mean"]
