import csv
import json

import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from agents.single_vehicle import ppo


def test_example_2_is_printed(cli):
    shown = cli("solve", "network-35", "--from", 13, "--next-call").out
    assert "Standby nodes: 24, 33" in shown
    assert "13 > 14 > 15 > 16 > 29 > 28 > 27 > 26 > 25 > 24 (value 0.23117)" in shown
    assert "Long run" not in shown


def test_a_learner_is_measured_drawn_and_logged(cli, tmp_path):
    result = cli(
        "solve", "--learn", "qlearning", "--steps", 20_000, "--out", tmp_path, "--json"
    ).json
    assert json.loads((tmp_path / "solution.json").read_text()) == result | {"format": 1}
    shares = {row["policy"]: row["share_of_optimum"] for row in result["policies"]}
    assert shares["stand still"] < shares["return to base"] < shares["optimal"] == 1
    curve = EventAccumulator(str(tmp_path / "tensorboard/qlearning")).Reload()
    assert curve.Scalars("exact/share_of_optimum")[-1].value == pytest.approx(shares["qlearning"])
    assert {plot.stem for plot in tmp_path.glob("*.png")} == {
        "next-call",
        "long-run",
        "learning-curves",
    }


def test_ctrl_c_keeps_the_solution_and_names_stay_text(cli, tmp_path, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(ppo, "train", interrupted)
    (tmp_path / "network.toml").write_text("format = 1\ncalls_per_hour = 2\ntarget_minutes = 0")
    (tmp_path / "nodes.csv").write_text("node,call_probability\n=1+1,0.6\n$\\x$,0.3\nc,0.1")
    (tmp_path / "links.csv").write_text("from,to\n=1+1,$\\x$\n=1+1,c")
    assert cli("solve", tmp_path, "--learn", "ppo", "--out", tmp_path / "out").code == 130
    rows = list(csv.DictReader((tmp_path / "out/nodes.csv").read_text().splitlines()))
    assert [row["long_run_standby"] for row in rows] == ["'=1+1"] * 3
    assert (tmp_path / "out/long-run.png").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nowhere"], "Unknown network or folder"),
        (["--from", "31"], "Unknown node '31'"),
        (["--learn", "dqn"], "Unknown learner"),
        (["--learn", "ppo", "--next-call"], "Leave out --next-call"),
        (["--calls-per-hour", "nan"], "calls_per_hour"),
        (["--max-iterations", "3"], "did not converge"),
        (["--out", __file__], "already exists"),
    ],
)
def test_bad_input(cli, arguments, message):
    outcome = cli("solve", *arguments, "--json")
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err
