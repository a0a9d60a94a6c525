"""Finding a scenario by its name or its folder."""

from functools import cache
from importlib import import_module
from pathlib import Path
from weakref import WeakValueDictionary

from ambulance_env.errors import unknown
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
}


@cache
def _built_in(name: str) -> Scenario:
    module, function, *arguments = BUILT_IN[name]
    return getattr(import_module(f"{__package__}.{module}"), function)(*arguments)


_in_use: WeakValueDictionary[int, Travel] = WeakValueDictionary()


def _sharing_travel(scenario: Scenario) -> Scenario:
    """Environments that open the same folder hold its matrices once."""
    for travel in list(_in_use.values()):
        if travel == scenario.travel:
            return scenario.replace(travel=travel)
    _in_use[id(scenario.travel)] = scenario.travel
    return scenario


def load_scenario(
    scenario: ScenarioLike, *, ambulances: int | None = None, days: float | None = None
) -> Scenario:
    """A scenario from a built-in name, a folder or a value, with another fleet size or length."""
    if isinstance(scenario, Scenario):
        found = scenario
    elif isinstance(scenario, str) and scenario in BUILT_IN:
        found = _built_in(scenario)
    elif isinstance(scenario, str | Path) and Path(scenario).exists():
        from ambulance_env.scenario.folder import read_folder

        found = _sharing_travel(read_folder(Path(scenario)))
    else:
        raise unknown("scenario or folder", str(scenario), BUILT_IN)
    if ambulances is not None:
        found = found.with_ambulances(ambulances)
    return found if days is None else found.with_days(days)
