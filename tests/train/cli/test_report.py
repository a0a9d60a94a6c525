import json

import pytest

from tests.train.studies.report.town import town
from train.studies.report import study
from train.studies.report.charts import learning_chart
from train.studies.report.learning import learning_of


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_figures_are_those_of_evaluate(cli, tmp_path):
    options = ("grid-centred", "--policy", "random", "--policy", "closest", "--ambulances", 9)
    options += ("--replications", 5, "--days", 0.1, "--seed", 2, "--json")
    report = cli("report", *options).json
    headline = report.pop("answer")["headline"]
    assert headline.startswith("closest beats random")
    assert report == cli("evaluate", *options).json | {"report": "report.html"}
    assert f"<h1>{headline}</h1>" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_time_with_no_calls(cli):
    town(horizon={"days": 1e-6}).save("town")
    done = cli("report", "town", "--policy", "closest", "--policy", "random", "--replications", 1)
    assert "No calls came in this time." in done.out


def test_ctrl_c_keeps_the_policies_that_had_finished(cli, tmp_path, monkeypatch):
    def interrupt(policy):
        if policy == "random":
            raise KeyboardInterrupt

    monkeypatch.setattr(study, "learning_of", interrupt)
    policies = ("--policy", "closest", "--policy", "random")
    done = cli("report", "grid-uniform", *policies, "--replications", 2, "--out", "new/r.html")
    assert done.code == 130
    assert "<h1>Under closest, mean" in (tmp_path / "new" / "r.html").read_text("utf-8")


def test_a_file_that_is_no_page_is_not_overwritten(cli, tmp_path):
    (tmp_path / "calls.csv").write_text("kept")
    done = cli("report", "grid-uniform", "--out", "calls.csv")
    assert (done.code, (tmp_path / "calls.csv").read_text()) == (2, "kept")
    assert "must name an HTML file" in done.err


def test_a_run_without_a_curve_is_left_out_with_a_warning(tmp_path):
    record = {"format": 1, "settings": {}, "scenario": {}, "curve": "lost"}
    (tmp_path / "run.json").write_text(json.dumps(record))
    with pytest.warns(UserWarning, match="no learning curve"):
        assert learning_of(f"closest+{tmp_path}") is None


def test_the_page_is_the_same_for_any_number_of_workers(cli, tmp_path):
    job = ("report", "grid-uniform", "--policy", "closest", "--policy", "random", "--days", 0.1)
    for workers in (1, 2):
        assert cli(*job, "--out", f"{workers}.html", "--workers", workers).code == 0
    assert (tmp_path / "1.html").read_bytes() == (tmp_path / "2.html").read_bytes()


@pytest.mark.parametrize(
    ("start", "kept", "words"),
    [
        ("generalist", 0, "which is step 0, and keeps that model"),
        ("generalist", 1, "keeps the model of step 5,000"),
        ("scratch", 1, ""),
    ],
)
def test_a_curve_shows_its_start_if_that_was_the_generalist(tmp_path, start, kept, words):
    curve = [
        {"steps": 0, "mean_response": 20, "on_time": 0.5},
        {"steps": 5000, "mean_response": 7, "on_time": 0.8},
    ]
    record = {"format": 1, "settings": {"start": start}, "scenario": {}, "curve": curve}
    record |= {"best": curve[kept], "rules": {"closest": {"mean_response": 8, "on_time": 0.7}}}
    (tmp_path / "run.json").write_text(json.dumps(record))
    run = learning_of(str(tmp_path))
    assert words in run.start if words else not run.start
    axes = learning_chart({"run": run}, ["run"]).axes[0]
    assert axes.get_xlim()[0] < 0
    assert (axes.get_ylim()[1] > 20) == (start == "generalist")
