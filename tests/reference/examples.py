"""Small scenarios whose calls hold every duration, so that two models can be compared."""

import numpy as np

from ambulance_env.scenario import Calls, Scenario, load_scenario

ZONES = 21  # not a whole number of the engine's lanes
SETTINGS = ("periods", "pace", "types", "several units", "hospitals", "shifts")
SETTINGS += ("reassignment", "escalation", "longest wait")


def calls(random, count, gap, shares, **columns):
    nothing = dict.fromkeys(("dispatch_delay", "turn_out", "transport", "handover"), 0)
    usual = nothing | {"priority": 0, "advanced": 0, "units": 1, "hospital": np.nan}
    return Calls(
        time=random.exponential(gap, count).cumsum(),
        zone=random.choice(len(shares), count, p=shares / shares.sum()),
        **{name: np.broadcast_to(value, count) for name, value in (usual | columns).items()},
    )


def grid(pattern, ambulances, count, seed=0):
    random = np.random.default_rng(seed)
    scenario = load_scenario(f"grid-{pattern}", ambulances=ambulances)
    shares = scenario.demand.rates.ravel()
    recorded = calls(random, count, 1, shares, on_scene=random.exponential(1, count))
    return scenario.replace(calls=recorded, horizon={"calls": count})


def roads(random, periods=1):
    """Zones, and minutes between them that differ by direction and are not 0 within a zone."""
    points = random.uniform(0, 12, (ZONES, 2))
    distance = np.linalg.norm(points[:, None] - points, axis=2)
    return points, (distance + 0.5) * random.uniform(1, 1.3, (periods, ZONES, ZONES))


def town(settings=(), count=300, seed=0, **operations):
    """A busy service of seven units and three priorities, with the named settings switched on."""
    random = np.random.default_rng(seed)
    points, sirens = roads(random, 3 if "periods" in settings else 1)
    rates = random.uniform(0.1, 1, (2, 3, ZONES)) * (np.arange(ZONES) % 7 > 0) / 5
    travel = {"sirens": sirens, "normal_factor": 1.4}
    priorities = [
        {"name": name, "target": target, "turn_out": turn_out, "sirens": name != "C"}
        for name, target, turn_out in [("A", 8, 1), ("B", 15, 1.5), ("C", 30, 2)]
    ]
    fleet = [{"station": f"S{index % 4}"} for index in range(7)]
    columns = {
        "priority": random.integers(3, size=count),
        "dispatch_delay": random.uniform(0, 3, count),
        "turn_out": random.uniform(0.5, 2.5, count),
        "on_scene": random.exponential(12, count),
        "transport": random.random(count) < 0.6,
        "handover": random.exponential(10, count),
    }
    if "periods" in settings:
        normal = sirens * random.uniform(1.1, 1.7, sirens.shape)
        travel = {"sirens": sirens, "normal": normal, "factors": (1, 1.5), "period_minutes": 45}
    if "pace" in settings:
        fleet = [unit | {"pace": random.uniform(0.7, 1.4)} for unit in fleet]
    if "types" in settings:
        fleet = [unit | {"advanced": index % 2 == 0} for index, unit in enumerate(fleet)]
        columns["advanced"] = random.random(count) < 0.3
    if "several units" in settings:
        columns["units"] = random.choice([1, 2, 3], count, p=[0.8, 0.15, 0.05])
    if "hospitals" in settings:
        priorities[0]["hospitals"] = ("H1", "H2")
        columns["hospital"] = random.choice([np.nan, np.nan, 0, 1, 2], count)
    if "shifts" in settings:
        for unit in fleet[3:]:
            unit["shift"] = {"start": random.uniform(0, 400), "minutes": 300, "every": 410}
    if "reassignment" in settings:
        priorities[0]["reassign_from"], priorities[1]["reassign_from"] = ("B", "C"), ("C",)
    if "escalation" in settings:
        priorities[1]["escalate_after"], priorities[2]["escalate_after"] = 9, 6
    if "longest wait" in settings:
        priorities[1]["max_wait"], priorities[2]["max_wait"] = 12, 5
    return Scenario(
        zones={"x": points[:, 0], "y": points[:, 1]},
        travel=travel,
        demand={"rates": rates, "patterns": (0, 1, 1), "period_minutes": 100},
        calls=calls(random, count, 8, rates.sum(axis=(0, 1)), **columns),
        priorities=priorities,
        stations=[{"name": f"S{index}", "zone": 5 * index} for index in range(4)],
        hospitals=[{"name": f"H{index}", "zone": 5 + 6 * index} for index in range(3)],
        fleet=fleet,
        operations=operations,
        horizon={"calls": count, "start": 1000},
    )


LIMITS = ("capacity", "breaks", "end of shift", "drive home", "relocations", "bays", "hours")


def limited(scenario, limits):
    """A `town` with the named limits switched on. No two crews change at the same time."""
    settings = {"crew_minutes": 333.3, "crew_starts": [47.7 * index + 3.1 for index in range(7)]}
    changes = {}
    if "capacity" in limits:
        changes["stations"] = [station.replace(capacity=2) for station in scenario.stations]
    if "breaks" in limits:
        settings["breaks"] = [
            {"minutes": 25, "earliest": 40.2, "latest": 90.4},
            {"minutes": 15, "earliest": 210.6, "latest": 290.8, "spread": 0.9},
        ]
    if "end of shift" in limits:
        settings |= {"end_of_shift_minutes": 55.5, "end_of_shift_priorities": ("A", "B")}
    if "drive home" in limits:
        settings["drive_home"] = True
    if "relocations" in limits:
        settings |= {"max_relocations": 2, "max_relocation_minutes": 11}
        settings["minutes_between_relocations"] = 80
    hospitals = scenario.hospitals
    if "bays" in limits:
        hospitals = [h.replace(bays=n) for h, n in zip(hospitals, (1, 1, 2), strict=True)]
    if "hours" in limits:  # A recorded handover is kept as it is, so every other one is left out.
        factors = np.random.default_rng(1).uniform(0.3, 2, 168)
        hospitals = [
            hospital.replace(handover_factor=1.1, handover_by_hour=factors[:hours])
            for hospital, hours in zip(hospitals, (24, 168, 0), strict=True)
        ]
        handover = np.where(np.arange(len(scenario.calls)) % 2, np.nan, scenario.calls.handover)
        changes["calls"] = scenario.calls.replace(handover=handover)
        changes["priorities"] = [priority.replace(handover=11) for priority in scenario.priorities]
    return scenario.replace(limits=settings, hospitals=hospitals, **changes)


ONE_UNIT = ({"zone": 0},)
ONE_PRIORITY = ({},)


def line(calls, fleet=ONE_UNIT, priorities=ONE_PRIORITY, **settings):
    """Eleven zones a minute apart, for cases worked by hand. A job is 10 minutes on scene."""
    zones = np.arange(11)
    usual = {
        "zones": {"x": zones, "y": 0 * zones},
        "travel": abs(zones[:, None] - zones),
        "demand": np.ones((len(priorities), len(zones))),
        "priorities": [
            {"name": "ABC"[level], "target": 5, "on_scene": 10} | priority
            for level, priority in enumerate(priorities)
        ],
    }
    return Scenario(calls=calls, fleet=fleet, **usual | settings)
