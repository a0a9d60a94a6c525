"""The known cities of the recovery study."""

from collections.abc import Callable
from functools import partial

from ambulance_env.scenario import Scenario, generate_city, load_scenario

# A log shows no breaks and no capacities, so no city has them.
_generated = partial(generate_city, limits=False)

CITIES: dict[str, tuple[Callable[[], Scenario], int]] = {
    "edmonton": (partial(load_scenario, "edmonton"), 0),
    "edmonton-12": (partial(load_scenario, "edmonton", ambulances=12), 1),
    "auckland": (partial(load_scenario, "auckland"), 2),
    "county": (partial(load_scenario, "county"), 3),
    "metropolis": (partial(load_scenario, "metropolis"), 4),
    "dense": (partial(_generated, 0, ambulances=21, utilisation=0.61), 5),
    "generated-202": (partial(_generated, 202, ambulances=20), 7),
    "generated-301": (partial(_generated, 301, ambulances=12), 301),
    "generated-302": (partial(_generated, 302, ambulances=20), 302),
    "generated-303": (partial(_generated, 303, ambulances=35), 303),
    "generated-304": (partial(_generated, 304, ambulances=16), 304),
    "generated-305": (partial(_generated, 305, ambulances=28), 305),
}
"""How to make each city, and the seed of its log. The last five were not used in development."""
