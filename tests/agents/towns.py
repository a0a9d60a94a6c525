"""Small services for testing policies, and ways to watch them decide."""

import numpy as np

from agents import Policy, load_policy
from ambulance_env.engine.state import Status
from ambulance_env.evaluation.measures import measures
from ambulance_env.evaluation.simulation import each_replication, make_engine
from ambulance_env.scenario import Scenario


def town(seed=0, zones=12, stations=5, units=5, priorities=1, **changes):
    """Zones at random, with travel that differs each way, and a fleet busy about half the time."""
    random = np.random.default_rng(seed)
    x, y = random.uniform(0, 15, (2, zones))
    minutes = np.hypot(x[:, None] - x, y[:, None] - y) + random.uniform(0.1, 1, (zones, zones))
    rates = random.uniform(0.2, 1, (priorities, zones))
    rates[:, -1] = 0
    job = {"turn_out": 1, "on_scene": {"distribution": "exponential", "mean": 12}, "transport": 0.5}
    fields = {
        "zones": {"x": x, "y": y},
        "travel": {"sirens": minutes, "normal_factor": 1.3},
        "demand": rates * units / rates.sum(),
        "priorities": [{"name": str(p + 1), "target": 7 + 4 * p, **job} for p in range(priorities)],
        "stations": [{"name": f"s{zone}", "zone": zone} for zone in range(stations)],
        "hospitals": [{"name": "h0", "zone": 0}, {"name": "h1", "zone": zones - 1}],
        "fleet": [
            {"station": f"s{unit % stations}", "pace": random.uniform(0.8, 1.3)}
            for unit in range(units)
        ],
        "horizon": {"calls": 120},
    }
    return Scenario(**fields | changes)


def watch(scenario, policy):
    """Yield the engine, a batch of one, at each decision, with the action about to be taken."""
    policy = load_policy(policy)
    engine = make_engine(policy.prepare(scenario), policy, 1)
    engine.reset()
    policy.reset(engine)
    while not engine.done[0]:
        actions = policy.act(engine)
        yield engine, int(actions[0])
        engine.step(actions)


def free_units(engine):
    units = engine.units[0]
    return np.flatnonzero((units["status"] <= Status.MOVING) & ~units["needs_site"])


def expected_coverage(scenario, zones, busy):
    """Daskin's objective for units in `zones`, straight from its definition."""
    covered = 0.0
    for priority, rates in zip(scenario.priorities, scenario.demand.by_zone(), strict=True):
        minutes = priority.turn_out.expected + scenario.travel.typical(priority.sirens)[list(zones)]
        covered += priority.weight * rates @ (1 - busy ** (minutes <= priority.target).sum(axis=0))
    return covered


def preparedness(scenario, zones, paces, depth=7, decay=0.5):
    """Andersson and Värbrand's equation 1, with 1 + t, for the zones that have demand."""
    minutes = scenario.travel.typical()[list(zones)] * np.reshape(paces, (-1, 1))
    terms = 1 / (1 + np.sort(minutes, axis=0)[:depth])
    demand = scenario.demand.by_zone().sum(axis=0)
    return (decay ** np.arange(len(terms)) @ terms)[demand > 0] / (demand / demand.sum())[
        demand > 0
    ]


def validation_means(scenario, policy, *, replications):
    """Each measure's mean on the calls that are kept for tuning."""
    runs = each_replication(scenario, policy, replications=replications, stream="validation")
    rows = [measures(run) for run in runs]
    return {name: float(np.nanmean([row[name] for row in rows])) for name in rows[0]}


class Masked(Policy):
    """A policy for which some candidates are ruled out of every decision of one kind."""

    def __init__(self, policy, kind, candidates):
        self.policy, self.kind, self.candidates = load_policy(policy), kind, list(candidates)
        self.decisions, self.stations_only = self.policy.decisions, self.policy.stations_only
        self.prepare, self.reset = self.policy.prepare, self.policy.reset

    def act(self, engine):
        listed = np.isin(engine.candidates, self.candidates)
        engine.rule_out(listed & (engine.kind == self.kind)[:, None])
        return self.policy.act(engine)
