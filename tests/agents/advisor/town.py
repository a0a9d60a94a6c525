"""Small services for the advisor's tests."""

import numpy as np

from agents import Policy
from ambulance_env.scenario import Scenario


def street(**changes):
    """Seven zones in a row, two minutes apart, with a station at each end."""
    places = np.arange(7)
    fields = {
        "name": "street",
        "zones": {"x": places, "y": 0 * places, "names": list("abcdefg")},
        "travel": {"sirens": 2 * abs(places[:, None] - places), "normal_factor": 1.5},
        "demand": np.full((2, 7), 0.1),
        "priorities": [
            {"name": "red", "target": 8, "turn_out": 1, "on_scene": 10, "reassign_from": ["green"]},
            {"name": "green", "target": 20, "turn_out": 1, "on_scene": 10},
        ],
        "stations": [{"name": "West", "zone": 0}, {"name": "East", "zone": 6}],
        "hospitals": [{"name": "General", "zone": 3}, {"name": "Burns", "zone": 5}],
        "fleet": [
            {"name": "W1", "station": "West", "advanced": False},
            {"name": "E1", "station": "East"},
        ],
    }
    return Scenario(**fields | changes)


def town(days=0.8, **operations):
    """A busy service that uses every operating rule. Only its drives hold no surprises."""
    random = np.random.default_rng(0)
    x, y = random.uniform(0, 15, (2, 30))
    shared = {
        "dispatch_delay": {"distribution": "exponential", "mean": 0.7},
        "turn_out": 1,
        "on_scene": {"distribution": "lognormal", "mean": 15, "sd": 6},
        "transport": 0.6,
        "handover": {"distribution": "exponential", "mean": 10},
    }
    return Scenario(
        zones={"x": x, "y": y},
        travel={
            "sirens": 0.5 + np.hypot(x[:, None] - x, y[:, None] - y),
            "normal_factor": 1.3,
            "factors": [1.0, 1.4, 0.8],
        },
        demand={"rates": random.uniform(0, 0.16, (2, 3, 30)), "patterns": [0, 1]},
        priorities=[
            {"name": "1", "target": 8, "deadline": 0, "reassign_from": ["3"]}
            | {"advanced": 0.3, "units": [0.9, 0.1], **shared},
            {"name": "2", "target": 15, "escalate_after": 20, "hospitals": ["H1"], **shared},
            {"name": "3", "target": 30, "sirens": False, "hold": True, "max_wait": 25, **shared},
        ],
        stations=[{"name": f"S{k}", "zone": 5 * k} for k in range(5)],
        hospitals=[{"name": "H0", "zone": 3}, {"name": "H1", "zone": 17}],
        fleet=[
            {"station": f"S{k % 5}", "advanced": k % 2 == 0, "pace": 0.9 + k / 40}
            | ({"shift": {"start": 400, "minutes": 600}} if k > 5 else {})
            for k in range(8)
        ],
        operations={"move_up_interval": 45} | operations,
        horizon={"days": days, "start": 300, "random_start": 200},
    )


def limited_town(days=0.8, **operations):
    """The same under every limit, with crews that change every five hours."""
    plain = town(days, **operations)
    return plain.replace(
        stations=[station.replace(capacity=2) for station in plain.stations],
        hospitals=[h.replace(bays=1, handover_by_hour=(0.5, 1.5) * 12) for h in plain.hospitals],
        limits={
            "breaks": [{"minutes": 20, "earliest": 61, "latest": 152}],
            "end_of_shift_minutes": 23,
            "drive_home": True,
            "max_relocations": 2,
            "max_relocation_minutes": 9,
            "minutes_between_relocations": 40,
            "crew_minutes": 300,
            "crew_starts": (17, 118, 219),
        },
    )


class Fussy(Policy):
    """Takes every kind of decision, by a rule that any slip in the state would upset."""

    decisions = ("dispatch", "next_call", "post", "move_up")

    def choose(self, decision):
        busy = int((decision.units.status > 1).sum())
        seen = int(decision.zones.sum()) + int(decision.minutes.sum() + 0.123) + busy
        seen += int(decision.calls.zone[-5:].sum())
        legal = np.flatnonzero(decision.legal)
        return 0 if decision.kind == "move_up" and seen % 3 else legal[seen % len(legal)]


def request(time, id, zone, **more):
    return {"type": "request", "time": time, "id": id, "zone": zone, **more}


def status(time, unit, status, **more):
    return {"type": "status", "time": time, "unit": unit, "status": status, **more}


def traffic(time, factor, **more):
    return {"type": "traffic", "time": time, "factor": factor, **more}
