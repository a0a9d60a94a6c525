import re

from train import progress
from train.progress import ProgressMeter


def test_a_log_gets_a_few_lines_with_the_time_left(capsys):
    now = 0
    with ProgressMeter(clock=lambda: now) as meter:
        for now in range(30):  # resumed at a half, and gaining a thousandth a second
            meter("Training", 0.5 + now / 1000, "8.1 min")
        for now in range(30, 40):
            meter("Comparing", (now - 30) / 20)
    out, err = capsys.readouterr()
    assert out == ""
    assert err.splitlines() == [
        "Training: 50%, about 8 min left; 8.1 min",
        "Training: 52%, about 8 min left; 8.1 min",
        "Training: 52%, about 8 min left; 8.1 min",
        "Comparing: 25%, about 15 s left",
    ]


def test_a_short_job_shows_nothing(capsys):
    with ProgressMeter(clock=iter([0, 1, 2]).__next__) as meter:
        meter("Comparing", 0.1)
        meter("Comparing", 0.9)
    assert capsys.readouterr() == ("", "")


def test_each_command_reports_within_a_policy(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(progress, "_SECONDS_BEFORE_LINE", 0)
    monkeypatch.setattr(progress, "_LONGEST_SILENCE", 0)
    monkeypatch.setattr("ambulance_env.evaluation.simulation._SECONDS_BETWEEN_REPORTS", 0)
    job = ("grid-uniform", "--policy", "composite", "--days", 0.02, "--replications", 2)
    for command, *more in (
        ["evaluate"],
        ["report", "--out", tmp_path / "r.html"],
        ["tune", "--grid", "offset=2"],
    ):
        said = cli(command, *job, *more, "--workers", 1).err
        shares = [int(share) for share in re.findall(r"composite.*: (\d+)%, about .* left", said)]
        assert shares == sorted(shares)
        assert len(set(shares)) > 5
