import shutil
import sys

import pytest

from tests.train.studies.sweep.studies import (
    TRAINING,
    small_town,
    untrained_run,
    users_folder,
    write_study,
)
from train.studies.sweep import cells
from train.studies.sweep.cells import plan_sweep

STUDY = (
    """scenarios = ["town"]
replications = 3
files = ["rank.txt"]
policies = ["closest", "train.py:Own", "run"]
"""
    + TRAINING
)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    untrained_run(users_folder(tmp_path / "user") / "run")
    return tmp_path / "user"


def keys(folder, text=STUDY):
    return [cell.key for cell in plan_sweep(write_study(folder, text)).cells]


def append(name):
    return lambda folder: (folder / name).write_text((folder / name).read_text() + "\n")


def other_town(folder):
    shutil.rmtree(folder / "town")
    small_town(61).save(folder / "town")


@pytest.mark.parametrize(
    ("change", "redone"),
    [
        (other_town, [0, 1, 2, 3]),
        (append("town/scenario.toml"), []),
        (append("train.py"), [1]),
        (append("ranks.py"), [1]),
        (append("rank.txt"), [1]),
        (lambda folder: untrained_run(folder / "run", scale=-1.0), [2]),
    ],
)
def test_a_changed_file_changes_just_the_cells_that_depend_on_it(folder, change, redone):
    before = keys(folder)
    change(folder)
    assert [place for place, key in enumerate(keys(folder)) if key not in before] == redone


@pytest.mark.parametrize(
    ("old", "new", "redone", "retrained"),
    [
        ("replications = 3", "replications = 4", 4, False),
        ("replications = 3", "replications = 3\ndays = 1", 4, False),
        ("replications = 3", "replications = 3\nseeds = 1", 4, True),
        ("replications = 3", "replications = 3\nambulances = 7", 4, True),
        ("replications = 3", "replications = 3\ntarget.on_time = 0.5", 0, False),
        ("steps = 64", "steps = 128", 1, True),
        (":Own", ":Own:shift=1", 1, False),
    ],
)
def test_so_does_a_changed_setting(folder, old, new, redone, retrained):
    before = plan_sweep(write_study(folder, STUDY)).cells
    after = plan_sweep(write_study(folder, STUDY.replace(old, new))).cells
    assert len({cell.key for cell in after} - {cell.key for cell in before}) == redone
    assert (after[-1].run != before[-1].run) == retrained


def test_so_does_another_version_but_not_a_move(folder, monkeypatch):
    before = keys(folder)
    folder = folder.rename(folder.with_name("moved"))
    assert keys(folder) == before
    monkeypatch.setattr(cells, "code_digest", lambda: "newer")
    assert not set(keys(folder)) & set(before)


def test_a_policy_from_elsewhere_is_sent_with_what_it_imports(folder):
    (folder / "studies").mkdir()
    plan = plan_sweep(write_study(folder / "studies", 'scenarios = "../town"'))
    assert {name.partition("/")[0] for name in plan.files} == {".scenarios"}
    (folder / "studies" / "rank.txt").write_text("0")
    text = 'scenarios = "grid-uniform"\npolicies = "../train.py:Own:shift=1"'
    plan = plan_sweep(write_study(folder / "studies", text))
    place = plan.cells[0].job["policy"].removesuffix("train.py:Own:shift=1")
    assert set(plan.files) == {place + "train.py", place + "ranks.py"}
    assert ".." not in place


def test_a_policy_that_cannot_load_is_named_with_its_line(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "mine.py").write_text("import math\nmath.tow\n")
    outcome = cli("sweep", write_study(tmp_path, 'scenarios = "grid-uniform"\npolicies = "mine:A"'))
    assert outcome.code == 2
    assert "AttributeError in mine.py, line 2" in outcome.err


def test_grids_and_ranges_multiply_out(tmp_path):
    text = """scenarios = ["grid-uniform", "grid-centred", "grid-uniform"]
ambulances = { from = 6, to = 10, step = 2 }
seeds = [0, 1, 1]
[[policies]]
policy = "composite:offset=2+dmexclp"
grid = { aggregate = ["sen", "dagum"], "dmexclp.busy" = 0.3 }
[[training]]
learner = "ppo"
grid = { hidden = [[8], [8, 8]] }
"""
    planned = plan_sweep(write_study(tmp_path, text)).cells
    assert len({cell.key for cell in planned}) == len(planned) == 2 * 3 * 2 * 4
    assert {cell.ambulances for cell in planned} == {6, 8, 10}
    assert list(dict.fromkeys(cell.policy for cell in planned)) == [
        "composite:offset=2,aggregate=sen+dmexclp:busy=0.3",
        "composite:offset=2,aggregate=dagum+dmexclp:busy=0.3",
        "ppo:hidden=8",
        "ppo:hidden=8/8",
    ]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_gives_the_same_cells(folder, encoding):
    expected, path = keys(folder), folder / "study.toml"
    path.write_text(path.read_text(), encoding=encoding, newline="\r\n")
    assert [cell.key for cell in plan_sweep(path).cells] == expected


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("polices = ['closest']", "Did you mean 'policies'?"),
        ("policies = ['closest', 'compost']", "policies[1]: Unknown policy"),
        ("policies = []", "policies"),
        ("policies = [{ policy = 'composite', grid = { ofset = [1] } }]", "Did you mean 'offset'?"),
        ("policies = [{ policy = 'composite', grid = { offset = ['x'] } }]", "must be a valid"),
        ("ambulances = [0]", "ambulances[0]"),
        ("ambulances = { from = 9, to = 6 }", "rising range"),
        ("replications = 1", "replications"),
        ("target = { on_time = 90 }", "target.on_time"),
        ("target = { priority = 'red' }", "Unknown priority of grid-uniform 'red'"),
        ("files = ['../study.toml']", "there is no ../study.toml"),
        ("[[training]]\nlearner = 'dqn'", "training[0]: Unknown learner"),
        ("[[training]]\nlearner = 'ppo'\ngrid = { seed = [1, 2] }", "the sweep sets seed"),
        ("[[training]]\nlearner = 'ppo'\nset = { step = 1 }", "Did you mean 'steps'?"),
        (f"ambulances = {{ from = 1, to = 2000 }}\nseeds = {[*range(51)]}", "102,000 cells"),
        ("seeds = [1,", "not valid TOML"),
    ],
)
def test_a_bad_file_is_refused_before_any_work(cli, tmp_path, text, said):
    path = write_study(tmp_path, "scenarios = ['grid-uniform']\n" + text)
    outcome = cli("sweep", path, "--out", tmp_path / "out")
    assert outcome.code == 2
    assert said in outcome.err
    assert str(path) in outcome.err
    assert not (tmp_path / "out").exists()
