"""The papers' experiments, at a fraction even of their quick size."""

import json

import numpy as np
import pytest

from tests.agents.towns import town
from train.experiments.papers import andersson, curves, lee, reproduce_paper, zhen
from train.experiments.papers.andersson_runs import Case, run


@pytest.fixture
def undrawn(monkeypatch):
    """Drawing is most of the cost of a small run."""
    monkeypatch.setattr(curves.Figure, "savefig", lambda _, path, **__: path.touch())


def verdicts(paper, out):
    result = reproduce_paper(paper, out, quick=True)
    assert all(plot.exists() for plot in result.plots)
    saved = json.loads((out / "results.json").read_text())
    return saved["tables"], {finding["claim"]: finding["holds"] for finding in saved["findings"]}


def test_lee(tmp_path, monkeypatch):
    monkeypatch.setattr(lee, "FLEETS", (6, 10))
    monkeypatch.setattr(lee, "plot_curves", lambda path, *_: path.touch() or path)
    tables, holds = verdicts("lee", tmp_path)
    assert {path.name for path in tmp_path.glob("*.png")} == {f"figure-{n}.png" for n in "234578"}
    assert holds["Preparedness alone is worse than closest in every test condition."]
    assert holds["It gets worse as the threshold grows."]
    assert tables["section-4-2"][0]["published"] == -7.9


def test_andersson(tmp_path, monkeypatch, undrawn):
    monkeypatch.setattr(andersson, "QUICK", ((200, 800), 2, 4))
    monkeypatch.setitem(andersson.GRIDS, "dynaroc", {"p_min": (1.2, 1.3)})
    tables, _ = verdicts("andersson", tmp_path)
    assert [row["calibrated_published"] for row in tables["table-3"]] == [105.5, 819.6]
    assert all(row["calibrated"] > row["home"] for row in tables["table-3"])
    quiet, busy = tables["time-above"]
    assert quiet["time_above"] > busy["time_above"]


def andersson_findings(without=(0.8, 0.9, 0.97), within=(0.9, 0.97, 0.995), failures=0.384):
    """The verdicts on results that are the paper's, but for these."""

    def cases(shares, relocations):
        rows = zip(
            relocations, np.linspace(0.961, 0.0022, 13), np.linspace(0, failures, 13), strict=True
        )
        twice = np.ones(2)
        return [
            Case(np.outer(shares, twice), moves * twice, above * twice, 0 * twice, failed * twice)
            for moves, above, failed in rows
        ]

    results = {
        "none": cases(without, [0] * 13),
        "home": cases(np.mean([without, within], axis=0), andersson.TABLE_3["home"]),
        "calibrated": cases(within, andersson.TABLE_3["calibrated"]),
    }
    tests = andersson._on_waiting, andersson._on_relocations, andersson._on_keeping_the_level
    return [finding.holds for test in tests for finding in test(results, andersson.LOADS)]


def test_anderssons_own_figures_bear_out_its_claims():
    assert andersson_findings() == [True] * 10


def test_targets_show_nothing_if_they_are_met_without_relocation():
    assert andersson_findings(without=(0.8, 0.96, 0.991))[3] is None
    assert andersson_findings(within=(0.9, 0.97, 0.98))[3] is False


@pytest.mark.parametrize("failures", [0.05, 0.97])
def test_a_share_of_failed_searches_far_from_the_papers_does_not_pass(failures):
    assert andersson_findings(failures=failures)[-1] is False


def test_the_time_above_p_min_of_a_lone_unit_is_the_time_for_which_it_is_free():
    # With one zone, the level is kept just while the unit is free: 1 - 2/60 x 12 of the time.
    job = {"target": 8, "on_scene": 12}
    scenario = town(priorities=3, units=1, horizon={"days": 5}).replace(
        zones={"x": [0], "y": [0]},
        travel={"sirens": [[0]]},
        demand=np.full((3, 1), 2 / 3),
        priorities=[job | {"name": name} for name in "123"],
        stations=[{"name": "s0", "zone": 0}],
        hospitals=[],
    )
    assert run(scenario, 1, replications=8).time_above.mean() == pytest.approx(0.6, abs=0.04)


def test_zhen(tmp_path, monkeypatch):
    monkeypatch.setattr(zhen, "QUICK", (2, 0.1, 9))
    monkeypatch.setattr(zhen, "tune", lambda *_, **__: "zhen")
    tables, _ = verdicts("zhen", tmp_path)
    paper, ours, _, busier = tables["table-2"]
    assert (paper["DSS % in 15"], ours["source"]) == (91.1, "ours")
    assert ours["Strategy 1 mean"] < busier["Strategy 1 mean"]
    assert (tmp_path / "table-2.png").read_bytes().startswith(b"\x89PNG")


def test_zhens_own_tables_bear_out_its_claims_and_their_mirror_image_does_not():
    def findings(sign):
        loads, fleets = (
            zhen.Series(
                "", "", table, sign * np.reshape(list(table.values()), (-1, 3, 2, 1)) * [1, 1]
            )
            for table in (zhen.TABLE_2, zhen.TABLE_3)
        )
        return [finding.holds for finding in (*zhen._on_load(loads), *zhen._on_fleet(fleets))]

    assert all(findings(1))
    assert not any(findings(-1)[:-1])


def test_noise_alone_does_not_show_that_strategy_2_stops_gaining():
    samples = np.reshape(list(zhen.TABLE_3.values()), (-1, 3, 2, 1)) * [1, 1]
    samples[-1] += [-5, 5]
    assert zhen._on_fleet(zhen.Series("", "", zhen.TABLE_3, samples))[-1].holds is None
