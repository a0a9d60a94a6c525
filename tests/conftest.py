import gc
import json
import os
import runpy
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from tests.ordering import for_two_workers

# pytest's own workers use the cores. A test of sharing work out asks for the workers it needs.
os.environ.setdefault("AMBULANCE_WORKERS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

STARTUP = Path(__file__).with_name("startup")
runpy.run_path(str(STARTUP / "sitecustomize.py"))
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(STARTUP), os.getenv("PYTHONPATH")]))

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    if hasattr(config, "workerinput"):
        items[:] = for_two_workers(items)


def pytest_collection_finish():
    gc.freeze()  # What has been imported by now need never be looked through again.


@pytest.fixture(scope="session")
def data():
    """The folder of real public data, which the project may not hold."""
    folder = os.environ.get("AMBULANCE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs the real data sets: set AMBULANCE_DATA to their folder")
    return Path(folder)


@pytest.fixture(scope="session")
def auckland(data, tmp_path_factory):
    """The folder of Auckland, fetched from the real data and not from the user's own copy."""
    from ambulance_env.importers.jemss import fetch_city

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AMBULANCE_CITIES", str(tmp_path_factory.mktemp("cities")))
        return fetch_city("auckland", mirror=data / "jemss", show=lambda _: None).folder


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """Run `ambulance` in this process: `cli("evaluate", "grid-uniform", "--json").json`."""
    from train.cli import main

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run
