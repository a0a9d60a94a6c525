from pathlib import Path

from train.cli import demo


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_the_demo_twice(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(demo, "_REPLICATIONS", 2)
    monkeypatch.setattr(demo, "_VALIDATION_CALLS", 1000)
    with monkeypatch.context() as patch:
        patch.setenv("AMBULANCE_WORKERS", "2")
        first = cli("demo", "--steps", 1)
    assert first.code == 0, first.err
    assert (tmp_path / "demo" / "report.html").as_uri() in first.out
    assert first.out.endswith("tensorboard --logdir demo\n")
    files = contents("demo")
    for name in ("results.csv", "response-times.png", "learning-curves.png", "ppo/model.npz"):
        assert files[Path("demo", name)]
    assert list(Path("demo/qlearning/tensorboard/learner").glob("events.*"))
    assert b'<section id="learning">' in files[Path("demo/report.html")]

    second = cli("demo", "--steps", 1, "--json").json
    assert Path(second["report"]) == Path("demo/2/report.html")
    policies = [result["policy"] for result in second["results"]]
    assert [policies[0], *policies[-2:]] == ["closest", *second["runs"].values()]
    assert files.items() < contents("demo").items()
