import csv
import json
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from train.experiments.papers import PAPERS
from train.experiments.papers.findings import Finding, Reproduction, Table


def small(out, quick):
    rows = [{"calls": 50, "ours": 0.91234, "paper": None}, {"calls": 100_000, "ours": 0.5}]
    return Reproduction(
        "A paper",
        [Table("table-2", "Share on time", rows, {"ours": ".1%"})],
        [Finding("It helps.", "It did.", np.True_), Finding("It is free.", "It is not.", False)],
    )


def interrupted(out, quick):
    raise KeyboardInterrupt


@pytest.fixture
def papers(monkeypatch):
    modules = {paper: SimpleNamespace(reproduce=small) for paper in PAPERS}
    for paper, module in modules.items():
        monkeypatch.setitem(sys.modules, f"train.experiments.papers.{paper}", module)
    return modules


def test_tables_are_rounded_on_screen_and_whole_on_disk(cli, papers, tmp_path):
    shown = cli("reproduce", "wong", "--out", tmp_path).out
    for text in ("91.2%", "100000", "Holds: It helps.", "Does not hold: It is free."):
        assert text in shown
    rows = list(csv.DictReader((tmp_path / "wong/table-2.csv").read_text().splitlines()))
    assert rows[0] == {"calls": "50", "ours": "0.91234", "paper": ""}


def test_json_has_every_paper_as_it_was_written(cli, papers, tmp_path):
    printed = cli("reproduce", "all", "--quick", "--out", tmp_path, "--json").json["papers"]
    assert tuple(printed) == PAPERS
    assert [finding["holds"] for finding in printed["lee"]["findings"]] == [True, False]
    assert json.loads((tmp_path / "lee/results.json").read_text()) == printed["lee"] | {"format": 1}


def test_ctrl_c_keeps_the_finished_papers(cli, papers, tmp_path):
    papers["zhen"].reproduce = interrupted
    outcome = cli("reproduce", "all", "--out", tmp_path)
    assert outcome.code == 130
    assert "lee, andersson" in outcome.err
    assert {path.parent.name for path in tmp_path.glob("*/results.json")} == {"lee", "andersson"}


def test_an_unknown_paper_gets_a_suggestion(cli):
    outcome = cli("reproduce", "zang")
    assert outcome.code == 2
    assert "Did you mean 'zhang'?" in outcome.err
