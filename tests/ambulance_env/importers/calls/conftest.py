from functools import partial

import pytest

from tests.ambulance_env.importers.calls.reading import read_frames


@pytest.fixture
def read(tmp_path):
    """Read frames as the files of one log: `log, report = read(frame, where=["a=b"])`."""
    return partial(read_frames, tmp_path)
