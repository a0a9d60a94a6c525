"""The description of an ambulance service: `Scenario`, its parts, and `load_scenario`."""

from ambulance_env.scenario.catalogue import load_scenario
from ambulance_env.scenario.demand import Calls, Demand, Priority
from ambulance_env.scenario.durations import Duration
from ambulance_env.scenario.generated.city import generate_city
from ambulance_env.scenario.generated.splits import CITY_SEEDS
from ambulance_env.scenario.generated.traits import CityTraits, city_traits
from ambulance_env.scenario.geography import Place, Travel, Zones
from ambulance_env.scenario.limits import Break, Limits
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.service import Ambulance, Horizon, Operations, Shift
from ambulance_env.scenario.standards import Standard

__all__ = [
    "CITY_SEEDS",
    "Ambulance",
    "Break",
    "Calls",
    "CityTraits",
    "Demand",
    "Duration",
    "Horizon",
    "Limits",
    "Operations",
    "Place",
    "Priority",
    "Scenario",
    "Shift",
    "Standard",
    "Travel",
    "Zones",
    "city_traits",
    "generate_city",
    "load_scenario",
]
