import re
import runpy
import sys
from pathlib import Path

import ambulance_env

EXAMPLE = Path(__file__).parents[2] / "examples/ppo.py"


def test_it_trains_past_the_end_of_an_episode_and_is_scored(monkeypatch, capsys):
    flags = "--total-steps 2048 --num-envs 2 --num-steps 256 --epochs 1 --hidden 8"
    monkeypatch.setattr(sys, "argv", ["ppo.py", *flags.split()])
    runpy.run_path(str(EXAMPLE), run_name="__main__")
    printed = capsys.readouterr().out
    assert "Ambulance/GridCornered-v0" in printed
    assert re.search(r"ppo +1 +-?\d", printed)


def test_it_uses_only_public_names():
    source = EXAMPLE.read_text("utf-8")
    assert "from ambulance_env" not in source
    assert {"score"} <= set(re.findall(r"ambulance_env\.(\w+)", source)) <= {*ambulance_env.__all__}
