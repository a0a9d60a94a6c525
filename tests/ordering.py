"""The order of the tests that lets two workers share the work when nothing is compiled yet.

With `--dist worksteal` each worker starts on one half of the list, and the first to finish takes
tests from the end of the other's. Two workers that need a kernel at the same time both compile it.
So the first worker compiles, while the second starts on tests that need few kernels. The longest
tests come early, so that neither is left running alone.

Each entry is the start of some tests' ids. Tests that are not listed fill up both halves.
"""

FIRST_WORKER = (
    "tests/ambulance_env/engine/test_queueing.py",  # the event loop, which most tests need
    "tests/agents",
    "tests/ambulance_env/engine",
    "tests/ambulance_env/envs",
)
SECOND_WORKER = (
    # These need no engine.
    "tests/ambulance_env/native/test_compile_cache.py",
    "tests/test_architecture.py",
    "tests/ambulance_env/scenario/test_folder.py",
    "tests/ambulance_env/importers/test_roads.py",
    "tests/agents/single_vehicle",
    "tests/train/experiments/papers/test_zhang.py",
    # These need the engine, but no learner. The first two share one import of Auckland.
    "tests/ambulance_env/importers/test_jemss.py",
    "tests/train/studies/bound/test_bound.py::test_auckland",
    "tests/ambulance_env/importers",
    "tests/train/cli/test_validate.py",
    "tests/train/experiments/recovery",
    # These are the other long ones.
    "tests/train/studies/sweep/test_running.py",
    "tests/train/test_training.py",
    "tests/test_docs.py",
    "tests/train/experiments/test_results.py",
    "tests/train/test_from_the_generalist.py",
)


def for_two_workers(items):
    """Return pytest's items with each worker's listed tests at the start of its half."""
    groups = {start: [] for start in ("", *FIRST_WORKER, *SECOND_WORKER)}
    for item in items:
        groups[max(filter(item.nodeid.startswith, groups), key=len)].append(item)
    first, second = (
        [item for start in starts for item in groups[start]]
        for starts in (FIRST_WORKER, SECOND_WORKER)
    )
    room = max(0, len(items) // 2 - len(first))
    return first + groups[""][:room] + second + groups[""][room:]
