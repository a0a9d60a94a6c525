"""The real cities that `ambulance fetch` can download, and where they are kept afterwards."""

import os
from pathlib import Path

from platformdirs import user_data_path

from ambulance_env.scenario.folder import FILE_NAME

FOLDER_VARIABLE = "AMBULANCE_CITIES"
CITIES = {
    "auckland": "Auckland, New Zealand, from the model in the JEMSS simulator.",
    "edmonton": "Edmonton, Canada, from the model in the JEMSS simulator.",
}


def city_folder(name: str) -> Path:
    """Return the scenario folder that holds a city once it has been fetched.

    Args:
        name: A key of `CITIES`.

    Returns:
        A path in the folder that the environment variable `AMBULANCE_CITIES` names, or else in
        the user's data folder. It need not exist.
    """
    if chosen := os.environ.get(FOLDER_VARIABLE):
        return Path(chosen).expanduser().absolute() / name
    return user_data_path("ambulance-env", appauthor=False) / "cities" / name


def holds_scenario(folder: Path) -> bool:
    """Return whether a folder has a scenario's settings file in it."""
    return (folder / FILE_NAME).is_file()
