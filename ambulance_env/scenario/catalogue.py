"""Find a scenario by its built-in name, its folder, or the name of a fetched city."""

import re
from functools import cache, lru_cache
from importlib import import_module
from pathlib import Path
from weakref import WeakValueDictionary

from ambulance_env.errors import InputError, unknown
from ambulance_env.scenario.fetched import CITIES, city_folder, holds_scenario
from ambulance_env.scenario.generated.city import generate_city
from ambulance_env.scenario.geography import Travel
from ambulance_env.scenario.model import Scenario

ScenarioLike = Scenario | str | Path

# Name: (module in this package, its function, the function's arguments).
BUILT_IN: dict[str, tuple[str, ...]] = {
    "grid-uniform": ("grids", "grid", "uniform"),
    "grid-centred": ("grids", "grid", "centred"),
    "grid-cornered": ("grids", "grid", "cornered"),
    "grid-bipartite": ("grids", "grid", "bipartite"),
    "county": ("county", "county"),
    "metropolis": ("metropolis", "metropolis"),
    "nine-zones": ("nine_zones", "nine_zones"),
    "grid-shifting": ("grids", "shifting"),
    "county-limits": ("county_limits", "county_limits"),
}


@cache
def _built_in(name: str) -> Scenario:
    """Generate a built-in scenario, once in each process."""
    module, function, *arguments = BUILT_IN[name]
    return getattr(import_module(f"{__package__}.{module}"), function)(*arguments)


# Many environments often open the same city, and a training run may go through thousands.
_generated = lru_cache(maxsize=16)(generate_city)


def city_seed(name: object) -> int | None:
    """Return the seed in a generated city's name, such as `city-17`, or None for any other name.

    A user's scenario folder of that name comes first, so its name is not a generated city's.

    Args:
        name: What a user gave as a scenario.

    Returns:
        The seed, or None.
    """
    found = re.fullmatch(r"city-([0-9]{1,30})", name) if isinstance(name, str) else None
    return int(found[1]) if found and not holds_scenario(Path(found[0])) else None


_in_use: WeakValueDictionary[int, Travel] = WeakValueDictionary()


def _sharing_travel(scenario: Scenario) -> Scenario:
    """Return the scenario with the travel matrices of an equal one that is already in memory.

    Many environments often open the same folder, and the matrices are most of its size.

    Returns:
        An equal scenario.
    """
    for travel in list(_in_use.values()):
        if travel == scenario.travel:
            return scenario.replace(travel=travel)
    _in_use[id(scenario.travel)] = scenario.travel
    return scenario


def _locate(name: str | Path) -> Path:
    """Return the folder or file that a name stands for, or raise an InputError."""
    if isinstance(name, str) and name in CITIES and not holds_scenario(Path(name)):
        if not holds_scenario(city_folder(name)):
            beside = f" ./{name} is not a scenario folder." if Path(name).exists() else ""
            raise InputError(
                f"The city {name!r} has not been fetched.{beside} Run: ambulance fetch {name}"
            )
        return city_folder(name)
    if isinstance(name, str | Path) and Path(name).exists():
        return Path(name)
    raise unknown("scenario or folder", str(name), [*BUILT_IN, *CITIES, "city-0", "city-1"])


def load_scenario(
    scenario: ScenarioLike, *, ambulances: int | None = None, days: float | None = None
) -> Scenario:
    """Return a scenario, optionally with another fleet size or length of replication.

    Nothing is ever downloaded here.

    Args:
        scenario: A `Scenario`; the name of a built-in one; `city-` and a seed for
            `generate_city`; the path of a scenario's folder or of its .toml file; or the name of a
            city that `ambulance fetch` has fetched. A scenario folder of the same name as a city,
            in the working folder, comes before the city.
        ambulances: The size of the fleet, changed as by `Scenario.with_ambulances`.
        days: The days that are counted in each replication.

    Returns:
        The checked scenario.

    Raises:
        InputError: If there is no such scenario, the city has not been fetched, a file has a
            mistake in it, or `ambulances` or `days` is out of range.
    """
    if isinstance(scenario, Scenario):
        found = scenario
    elif isinstance(scenario, str) and scenario in BUILT_IN:
        found = _built_in(scenario)
    elif (seed := city_seed(scenario)) is not None:
        found = _generated(seed)
    else:
        # Imported here so that the built-in scenarios do not wait for the table readers.
        from ambulance_env.scenario.folder.reading import read_folder

        found = _sharing_travel(read_folder(_locate(scenario)))
    if ambulances is not None:
        found = found.with_ambulances(ambulances)
    return found if days is None else found.with_days(days)
