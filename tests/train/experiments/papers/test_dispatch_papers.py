"""The papers' experiments, at a fraction even of their quick size."""

import json

import numpy as np
import pytest

from train.experiments.papers import andersson, curves, lee, reproduce_paper, zhen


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
    monkeypatch.setattr(andersson, "QUICK", ((200, 400), 2, 6))
    monkeypatch.setitem(andersson.GRIDS, "dynaroc", {"p_min": (1.2, 1.3)})
    tables, holds = verdicts("andersson", tmp_path)
    assert [row["calibrated_published"] for row in tables["table-3"]] == [105.5, 331.4]
    assert holds["A higher P_min takes more relocations."]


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
    assert not zhen._on_fleet(zhen.Series("", "", zhen.TABLE_3, samples))[-1].holds
