"""One case of Andersson and Värbrand's (2007) experiment: their two rules, and what is measured."""

from typing import NamedTuple

import numpy as np

from agents.relocation.dynaroc import Dynaroc
from agents.rules.andersson import Andersson
from ambulance_env.engine.batch import Engine
from ambulance_env.engine.state import Kind
from ambulance_env.evaluation.measures import fleet_measures, share_within
from ambulance_env.evaluation.policy import Combined
from ambulance_env.evaluation.simulation import each_replication
from ambulance_env.native.arrays import Ints
from ambulance_env.scenario import Scenario
from ambulance_env.scenario.service import MINUTES_PER_DAY
from ambulance_env.scenario.values import Array

TARGETS = {10: 0.75, 15: 0.95, 20: 0.99}  # the share of priority 1 to reach within so many minutes
THRESHOLDS = (0, 15, 30)


class Case(NamedTuple):
    """The results at one call rate and one level of P_min, after the warm-up.

    Attributes:
        within: The share of priority 1 calls reached within each target, [targets, replications].
        relocations: The number of relocations a day, [replications].
        time_above: The share of time for which every zone was at P_min or above, [replications].
        partial_plans: The share of searches that reached only a lower level, [replications].
        failures: The share that found no plan, [replications]. Both are 0 if there was no search.
    """

    within: Array
    relocations: Array
    time_above: Array
    partial_plans: Array
    failures: Array


class _CountingDynaroc(Dynaroc):
    """DYNAROC that counts each replication's searches, partial plans and failures apart."""

    def reset(self, engine: Engine) -> None:
        super().reset(engine)
        self.counts = np.zeros((engine.size, 3), np.int64)

    def plan(self, engine: Engine, replications: Ints) -> None:
        warm_up = engine.scenario.horizon.warm_up_days * MINUTES_PER_DAY
        for place, index in enumerate(replications.tolist()):
            self.searches = self.partial_plans = self.failures = 0
            super().plan(engine, replications[place : place + 1])
            if engine.now[index] >= warm_up:
                self.counts[index] += self.searches, self.partial_plans, self.failures


class _Observed(Combined):
    """The paper's two rules, with a count of the calls that find every zone at P_min.

    Poisson arrivals see time averages, so at a steady rate the share of such calls is the share of
    time. A call that finds no unit at all is posed no decision, and is rightly left uncounted.
    """

    def __init__(self, p_min: float) -> None:
        self.dynaroc = _CountingDynaroc(p_min)
        super().__init__((Andersson(THRESHOLDS), self.dynaroc))

    def reset(self, engine: Engine) -> None:
        super().reset(engine)
        self.found_prepared = np.zeros(engine.size, np.int64)

    def act(self, engine: Engine) -> Array:
        for index in np.flatnonzero(engine.kind == Kind.DISPATCH.value).tolist():
            call = engine.calls(index)[engine.call[index]]
            if call["counted"] and call["ready"] == engine.now[index]:
                self.found_prepared[index] += self.dynaroc.is_prepared(engine, index)
        return super().act(engine)


def run(scenario: Scenario, p_min: float, replications: int) -> Case:
    """Simulate the paper's dispatch rule, with DYNAROC at `p_min` unless that is 0."""
    policy = _Observed(p_min) if p_min else Andersson(THRESHOLDS)
    within, relocations, calls = [], [], []
    for each in each_replication(scenario, policy, replications=replications, batch=replications):
        urgent = each.counted[each.counted["priority"] == 0]
        within.append([share_within(urgent, minutes) for minutes in TARGETS])
        relocations.append(fleet_measures(each)["relocations_per_day"])
        calls.append(len(each.counted))
    time_above, (partial_plans, failures) = np.ones(replications), np.zeros((2, replications))
    if isinstance(policy, _Observed):
        searches, *outcomes = policy.dynaroc.counts.T
        partial_plans, failures = outcomes / np.maximum(searches, 1)
        time_above = policy.found_prepared / calls
    return Case(np.transpose(within), np.array(relocations), time_above, partial_plans, failures)
