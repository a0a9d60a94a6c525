"""A scenario on disk: scenario.toml beside its tables. docs/scenarios.md describes the format."""

from ambulance_env.scenario.folder.reading import read_folder
from ambulance_env.scenario.folder.writing import write_folder

__all__ = ["read_folder", "write_folder"]
