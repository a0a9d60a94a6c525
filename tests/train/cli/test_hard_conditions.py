"""What the commands do on a full disk, in too little memory, and for a spreadsheet."""

import csv
import signal
from contextlib import contextmanager

import psutil
import pytest

from ambulance_env import machine
from ambulance_env.engine.batch import Engine
from tests.train.studies.report.town import town
from tests.train.studies.sweep.studies import write_study


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@contextmanager
def disk_with_room_for(size):
    """Make the system refuse to write a file beyond a size, as it does when the disk is full."""
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.mark.parametrize(("room", "name"), [(100, "results.json"), (15_000, "response-times.png")])
def test_a_full_disk_names_the_file_and_leaves_the_old_one(cli, tmp_path, room, name):
    command = ("evaluate", "grid-uniform", "--replications", 2, "--out", "out")
    assert cli(*command).code == 0
    before = (tmp_path / "out" / name).read_bytes()
    with disk_with_room_for(room):
        done = cli(*command, "--seed", 1)
    assert done.code == 2
    assert done.err.splitlines() == [f"Error: out/{name}: File too large."]
    assert "mean (min)" in done.out
    assert (tmp_path / "out" / name).read_bytes() == before
    assert len(list((tmp_path / "out").iterdir())) == 3


def test_results_with_accents_read_as_excel_reads_them(cli, tmp_path):
    town(priority="très urgent").save("town")
    assert cli("evaluate", "town", "--replications", 2, "--out", "out").code == 0
    content = (tmp_path / "out/results.csv").read_bytes()
    # Without a byte order mark, Excel takes a file to be in the system's code page.
    text = content.decode("utf-8-sig" if content.startswith(b"\xef\xbb\xbf") else "cp1252")
    rows = list(csv.DictReader(text.splitlines()))
    assert {row["priority"] for row in rows} == {"", "très urgent", "green"}
    assert rows[0]["policy"] == "closest"


@pytest.mark.parametrize(
    "command",
    [
        "evaluate county --policy mexclp --days 9000",
        "report county --replications 100000",
        "whatif county --case demand=+5% --case horizon.days=9000",
        "plan county --days 9000 --out plan",
        "plan county --replications 100000 --out plan",
    ],
)
def test_a_job_beyond_the_memory_is_refused_before_any_simulation(
    cli, tmp_path, monkeypatch, command
):
    monkeypatch.setattr(machine, "_CGROUP", tmp_path)
    (tmp_path / "memory.max").write_text(f"{psutil.Process().memory_info().rss + 10**8}\n")
    monkeypatch.setattr(Engine, "reset", lambda *_, **__: pytest.fail("It began to simulate."))
    done = cli(*command.split())
    assert done.code == 2
    assert "GB of memory" in done.err


def test_a_sweep_runs_a_policy_that_ships_in_the_package(cli, tmp_path):
    settings = 'scenarios = ["county"]\ndays = 0.2\nreplications = 2\n'
    path = write_study(tmp_path, settings + 'policies = ["closest", "qlearning-county"]\n')
    found = cli("sweep", path, "--out", "out", "--workers", 1, "--json").json
    flags = ("--policy", "qlearning-county", "--days", 0.2, "--replications", 2, "--json")
    [expected] = cli("evaluate", "county", *flags).json["results"]
    closest, shipped = (result["mean_response"] for result in found["results"])
    assert found["failed"] == []
    assert closest != shipped == expected["mean_response"]
