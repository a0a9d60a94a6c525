"""The known cities of the recovery study."""

from collections.abc import Callable
from functools import partial

from ambulance_env.scenario import Scenario, generate_city, load_scenario

# A log shows no breaks and no capacities, so no city has them.
_generated = partial(generate_city, limits=False)

CITIES: dict[str, Callable[[], Scenario]] = {
    "edmonton": partial(load_scenario, "edmonton"),
    "edmonton-12": partial(load_scenario, "edmonton", ambulances=12),
    "auckland": partial(load_scenario, "auckland"),
    "county": partial(load_scenario, "county"),
    "metropolis": partial(load_scenario, "metropolis"),
    "dense": partial(_generated, 0, ambulances=21, utilisation=0.61),
    "generated-201": partial(_generated, 201, ambulances=12),
    "generated-202": partial(_generated, 202, ambulances=20),
    "generated-203": partial(_generated, 203, ambulances=35),
}
"""The method was developed on the first five, and on generated cities with other seeds."""
