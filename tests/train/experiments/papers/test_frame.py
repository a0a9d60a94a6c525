import csv
import json
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from ambulance_env.evaluation.intervals import interval
from train.experiments.papers import PAPERS
from train.experiments.papers.findings import (
    Finding,
    Reproduction,
    Table,
    above,
    below,
    every,
    rises,
)


def small(out, quick):
    rows = [{"calls": 50, "ours": 0.91234, "paper": None}, {"calls": 100_000, "ours": 0.5}]
    return Reproduction(
        "A paper",
        [Table("table-2", "Share on time", rows, {"ours": ".1%"})],
        [
            Finding("It helps.", "It did.", np.True_),
            Finding("It is free.", "It is not.", False),
            Finding("It lasts.", "+1 ± 2.", None),
        ],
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
    assert "Inconclusive: It lasts." in shown
    rows = list(csv.DictReader((tmp_path / "wong/table-2.csv").read_text().splitlines()))
    assert rows[0] == {"calls": "50", "ours": "0.91234", "paper": ""}


def test_json_has_every_paper_as_it_was_written(cli, papers, tmp_path):
    printed = cli("reproduce", "all", "--quick", "--out", tmp_path, "--json").json["papers"]
    assert tuple(printed) == PAPERS
    verdicts = [(finding["holds"], finding["verdict"]) for finding in printed["lee"]["findings"]]
    assert verdicts == [(True, "holds"), (False, "does not hold"), (False, "inconclusive")]
    assert json.loads((tmp_path / "lee/results.json").read_text()) == printed["lee"] | {"format": 1}


@pytest.mark.parametrize(
    ("samples", "is_above", "is_below"),
    [
        ([9, 10, 11], True, False),
        ([-9, -10, -11], False, True),
        ([-1, 10, 21], None, None),
        ([10], None, None),
        ([0, 0, 0], False, False),
    ],
)
def test_an_interval_that_spans_zero_is_inconclusive(samples, is_above, is_below):
    assert (above(interval(samples)), below(interval(samples))) == (is_above, is_below)


def test_a_claim_needs_all_its_parts_and_one_clear_failure_refutes_it():
    parts = [True, True], [True, None], [None, False], []
    assert [every(each) for each in parts] == [True, None, False, None]
    steps = [[0, 0], [1, 1], [2, 2]], [[0, 0], [1, 1], [0, 4]], [[0, 0], [2, 2], [1, 1]]
    assert [rises(np.array(each)) for each in steps] == [True, None, False]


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
