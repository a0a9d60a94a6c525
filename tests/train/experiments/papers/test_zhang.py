from train.experiments.papers import zhang


def test_every_finding_holds_but_the_one_that_needs_the_missing_link(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(zhang, "QUICK_STEPS", {"qlearning": 1, "ppo": 1})
    result = cli("reproduce", "zhang", "--quick", "--out", tmp_path, "--json").json
    findings = result["papers"]["zhang"]["findings"]
    (failed,) = (finding for finding in findings if not finding["holds"])
    assert len(findings) == 9
    assert "link 13-1" in failed["measured"]
    assert len(list(tmp_path.glob("zhang/*.png"))) == 5
