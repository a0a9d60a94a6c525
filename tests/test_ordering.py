from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.ordering import FIRST_WORKER, SECOND_WORKER, for_two_workers


def test_every_entry_names_tests_that_exist():
    for entry in (*FIRST_WORKER, *SECOND_WORKER):
        name, _, function = entry.partition("::")
        path = Path(__file__).parents[1] / name
        assert path.exists(), entry
        assert not function or f"def {function}" in path.read_text("utf-8"), entry


@pytest.mark.parametrize("unlisted", [0, 3, 8])
def test_no_test_is_lost_and_each_half_starts_with_its_own(unlisted):
    ids = [f"tests/test_other.py::test_{number}" for number in range(unlisted)]
    ids += [SECOND_WORKER[0], FIRST_WORKER[0]]
    found = [item.nodeid for item in for_two_workers([SimpleNamespace(nodeid=i) for i in ids])]
    assert sorted(found) == sorted(ids)
    assert (found[0], found[len(ids) // 2]) == (FIRST_WORKER[0], SECOND_WORKER[0])
