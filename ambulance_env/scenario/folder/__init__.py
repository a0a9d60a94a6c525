"""A scenario on disk: scenario.toml beside its tables. docs/scenarios.md describes the format."""

from ambulance_env.scenario.folder.reading import read_folder as read_folder
from ambulance_env.scenario.folder.writing import write_folder as write_folder
