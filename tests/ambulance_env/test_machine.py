import psutil
import pytest

from ambulance_env import InputError, machine
from ambulance_env.evaluation.comparison import evaluate
from ambulance_env.evaluation.simulation import simulate


@pytest.fixture
def limits(tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "_CGROUP", tmp_path)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    return tmp_path


@pytest.mark.parametrize(("quota", "cores"), [("250000 100000", 3), ("max 100000", 64)])
def test_a_containers_quota_limits_the_cores(limits, quota, cores):
    (limits / "cpu.max").write_text(quota + "\n")
    assert machine.usable_cores() == cores


@pytest.mark.parametrize(
    ("job", "cause"),
    [
        (lambda: evaluate("grid-uniform", replications=10**9), "1,000,000,000 replications"),
        (lambda: evaluate("grid-uniform", days=3000, replications=1), "fewer days"),
        (lambda: simulate("grid-uniform", replications=10**5), "Keeping every call"),
    ],
)
def test_a_job_beyond_the_memory_is_refused_before_it_starts(limits, job, cause):
    (limits / "memory.max").write_text(f"{psutil.Process().memory_info().rss + 10**8}\n")
    with pytest.raises(InputError, match="GB of memory") as caught:
        job()
    assert cause in str(caught.value)
