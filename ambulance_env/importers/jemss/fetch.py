"""Fetch a real city from the JEMSS repository, so that its name works as a scenario."""

import shutil
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from ambulance_env.errors import InputError, unknown
from ambulance_env.files import require_unused, whole_folder, write_text
from ambulance_env.importers.jemss.city import import_jemss
from ambulance_env.scenario import Scenario, load_scenario
from ambulance_env.scenario.fetched import CITIES, city_folder, holds_scenario

_MODEL = "The model is from JEMSS.jl by Samuel Ridler, under Apache-2.0. Its data has other terms."
_ROADS = "Roads: © OpenStreetMap contributors, under the Open Database License (ODbL)."
TERMS = {
    "auckland": (
        _MODEL,
        _ROADS,
        "Population: the 2013 New Zealand census, through Koordinates, under CC BY 3.0 NZ.",
        "Stations: Zenbu, through Koordinates, under CC BY 3.0 NZ.",
        "Hospitals: located with Google Maps. No terms are stated.",
    ),
    "edmonton": (
        _MODEL,
        _ROADS,
        "The roads were clipped to a boundary from Statistics Canada, which may be used only for "
        "study, research and other NON-COMMERCIAL purposes.",
        "Population: Statistics Canada's 2016 census, with counts through citypopulation.de. "
        "No terms are stated.",
        "Stations and hospitals: located from their addresses. No terms are stated.",
    ),
}


@dataclass(frozen=True)
class FetchedCity:
    """A city that is ready to use.

    Attributes:
        scenario: The city, as `import_jemss` makes it at its defaults.
        folder: The scenario folder in which it is kept. Its `terms` folder has the publisher's
            licence and notes on the sources.
        terms: A summary of the terms on which the data may be used, one item for each source.
        already_fetched: Whether it was there before, so that nothing was downloaded.
        notes: What the import could not take over. It is empty if `already_fetched`.
    """

    scenario: Scenario
    folder: Path
    terms: tuple[str, ...]
    already_fetched: bool
    notes: tuple[str, ...] = ()


def _print_on_stderr(text: str) -> None:
    print(text, file=sys.stderr)


def fetch_city(
    name: str, *, mirror: str | Path | None = None, show: Callable[[str], None] = _print_on_stderr
) -> FetchedCity:
    """Download a city, check its files, import it and keep it, unless that has been done.

    Afterwards `name` can be given wherever a scenario is expected. The city is kept in the user's
    data folder, or in the one that the environment variable `AMBULANCE_CITIES` names.

    Args:
        name: "auckland" or "edmonton".
        mirror: A URL or a folder to take the files from, in place of the JEMSS.jl repository on
            GitHub. It is laid out as that repository is, or has a folder for each city.
        show: Called with each line of the data's terms and of progress. By default they are
            printed on standard error.

    Returns:
        The city, with its folder and terms.

    Raises:
        InputError: If the name is unknown, or a file cannot be had or has the wrong digest.
        OSError: If the city's folder cannot be written.
    """  # noqa: DOC501
    if name not in CITIES:
        raise unknown("city", name, CITIES)
    show(f"The terms of the data for {name}:")
    for term in TERMS[name]:
        show(f"  {term}")
    folder = city_folder(name)
    if not holds_scenario(folder):
        folder.parent.mkdir(parents=True, exist_ok=True)
        # Jobs that start together on one machine take turns, and all but the first find it done.
        with FileLock(folder.with_name(f".{name}.lock")):
            if not holds_scenario(folder):
                scenario, notes = _download_and_import(name, mirror, folder, show)
                return FetchedCity(scenario, folder, TERMS[name], False, tuple(notes))
    try:
        return FetchedCity(load_scenario(folder), folder, TERMS[name], True)
    except InputError as error:
        raise InputError(f"{error} To fetch {name} afresh, first delete {folder}.") from None


def _download_and_import(
    name: str, mirror: str | Path | None, folder: Path, show: Callable[[str], None]
) -> tuple[Scenario, list[str]]:
    """Make the city's folder, whole or not at all, and return the scenario and import notes."""
    # Imported here so that importing a local model does not load the HTTP libraries.
    from ambulance_env.importers.jemss.download import as_source, download, published_files

    require_unused(folder)
    source, files = as_source(mirror), published_files(name)
    downloads = folder.with_name(f".{name}.downloads")  # It outlasts a failure, for the next try.
    show(f"Fetching {len(files)} files from {source}")
    for file in files:
        download(file, source, downloads)
    show("Every digest is right. Importing the roads and the demand.")
    (config,) = (file.path for file in files if file.path.endswith("sim_config.xml"))
    scenario, notes = import_jemss(downloads / config, name=name)
    with whole_folder(folder) as draft:
        scenario.save(draft)
        write_text(draft / "terms" / "summary.txt", "\n".join(TERMS[name]) + "\n")
        for file in files:
            if file.path.endswith((".md", ".txt")):
                kept = draft / "terms" / file.path_by_city.removeprefix(f"{name}/")
                kept.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(downloads / file.path, kept)
    shutil.rmtree(downloads, ignore_errors=True)
    return scenario, notes
