"""The grid, with all that a real service has."""

from ambulance_env.scenario.catalogue import load_scenario


def town(name="town", priority="red", **changes):
    job = {"turn_out": 1, "on_scene": {"distribution": "exponential", "mean": 9}}
    job |= {"transport": 0.5, "handover": 7, "dispatch_delay": 0.7}
    settings = {
        "name": name,
        "description": name,
        "demand": [[0.12] * 25, [0.12] * 25],
        "priorities": [
            {"name": priority, "target": 4, "reassign_from": ["green"], **job},
            {"name": "green", "target": 8, "max_wait": 3, **job},
        ],
        "stations": [{"name": "west", "zone": 10}, {"name": "east", "zone": 14}],
        "hospitals": [{"name": "general", "zone": 2}],
        "fleet": [
            {"station": "west"},
            {"station": "east"},
            {"station": "west"},
            {"station": "east", "shift": {"start": 100, "minutes": 200, "every": 300}},
        ],
        "operations": {},
        "horizon": {"days": 1, "warm_up_days": 0.1, "start": 45},
    }
    return load_scenario("grid-uniform").replace(**settings | changes)
