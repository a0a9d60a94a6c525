"""The engine against an independent model, call by call."""

import numpy as np
import pytest

from agents import Policy, simulate
from ambulance_env.engine.state import Purpose
from tests.reference.examples import SETTINGS, grid, town
from tests.reference.formulas import AGGREGATES, closest, lee
from tests.reference.service import Service

RULES = {
    "closest": closest,
    **{f"preparedness:threshold={t}": lee(False, threshold=t) for t in (1, 3, np.inf)},
    **{f"composite:aggregate={name}": lee(True, name) for name in AGGREGATES},
    "composite:aggregate=sen,decay=0.5,depth=3": lee(True, "sen", decay=0.5, depth=3),
}


def assert_same(scenario, policy="closest", rule=closest, post=None):
    [run] = simulate(scenario, policy, trips=True)
    assert_agree(run, Service(scenario, rule, post).run())
    return run


def assert_agree(run, model):
    for name in ("unit", "response", "closed", "reassignments", "rejected"):
        expected = [getattr(call, name) for call in model.calls]
        np.testing.assert_allclose(run.calls[name], expected, atol=1e-4, rtol=0, err_msg=name)

    end = model.scenario.calls.time[-1]
    arrived = run.trips[run.trips["completed"] & (run.trips["end"] < end)]
    for unit in model.units:
        busy = np.diff(np.minimum(unit.jobs, end)).sum()
        assert run.units["busy_minutes"][unit.index] == pytest.approx(busy)
        trips = arrived[arrived["unit"] == unit.index]
        expected = np.array([arrival for arrival in unit.arrivals if arrival[0] < end])
        np.testing.assert_allclose(np.c_[trips["end"], trips["destination"]], expected, atol=1e-4)


@pytest.mark.parametrize("policy", RULES)
@pytest.mark.parametrize(
    ("pattern", "ambulances"), [("uniform", 4), ("centred", 6), ("cornered", 10), ("bipartite", 8)]
)
def test_grid(pattern, ambulances, policy):
    assert_same(grid(pattern, ambulances, count=200), policy, RULES[policy])


@pytest.mark.parametrize("policy", RULES)
def test_rules_on_a_network(policy):
    assert_same(town(("periods", "pace", "reassignment"), count=200), policy, RULES[policy])


@pytest.mark.parametrize("setting", SETTINGS)
def test_each_setting(setting):
    others = ("reassignment",) if setting == "escalation" else ()
    run = assert_same(town((setting, *others)))
    assert run.calls["queued"].any()
    assert (~run.trips["completed"] & (run.trips["purpose"] == Purpose.RETURN)).any()
    assert run.calls["rejected"].any() == (setting == "longest wait")
    assert run.calls["reassignments"].any() == (setting in ("reassignment", "escalation"))


@pytest.mark.parametrize("queue", ["priority", "nearest", "oldest"])
@pytest.mark.parametrize("after_job", ["home", "stay"])
@pytest.mark.parametrize("on_the_way", [True, False])
@pytest.mark.parametrize(("settings", "seed"), [(SETTINGS, 3), (("several units",), 2)])
def test_settings_together(settings, seed, queue, after_job, on_the_way):
    operations = {"queue": queue, "after_job": after_job, "dispatch_on_the_way": on_the_way}
    assert_same(town(settings, seed=seed, **operations))


def test_a_policy_that_posts():
    class NearestStation(Policy):
        decisions = ("post",)

        def choose(self, decision):
            return 1 + decision.minutes[1:].argmin()

    def nearest_station(unit):
        minutes = unit.service.matrix(sirens=False)[unit.place]
        return min((station.zone for station in scenario.stations), key=lambda zone: minutes[zone])

    scenario = town(("periods", "pace", "shifts"))
    assert_same(scenario, NearestStation(), post=nearest_station)
