"""The engine's limits against an independent model, call by call."""

import numpy as np
import pytest

from agents import Policy, simulate
from ambulance_env.engine.state import Kind, Status
from tests.ambulance_env.engine.test_against_simpy import assert_agree
from tests.reference.examples import LIMITS, SETTINGS, limited, town
from tests.reference.limits import LimitedService

TIMER = {"move_up_interval": 37.3, "move_up_after_dispatch": False}


class Restless(Policy):
    """Sends each freed unit, and each idle one, to the farthest station that the mask allows."""

    decisions = ("post", "move_up")

    def act(self, engine):
        count = engine.count[0]
        if engine.kind[0] == Kind.MOVE_UP:
            idle = engine.units["status"][0, engine.candidates[0, 1:count]] == Status.IDLE
            return np.array([1 + idle.argmax() if idle.any() else 0])
        minutes = np.where(engine.legal[0, :count], engine.minutes[0, :count], -1)
        return np.array([minutes.argmax()])


def assert_same(scenario, restless=False):
    [run] = simulate(scenario, Restless() if restless else "closest", trips=True)
    model, end = LimitedService(scenario, restless).run(), scenario.calls.time[-1]
    assert_agree(run, model)

    def total(spans, allowed=0):
        return sum(max(0, min(stop, end) - start - allowed) for start, stop in spans)

    for unit, record in zip(model.units, run.units, strict=True):
        still_out = [] if unit.late_since is None else [(unit.late_since, end)]
        assert record["breaks_missed"] == sum(time <= end for time in unit.missed)
        assert record["relocations"] == sum(time <= end for time in unit.relocations)
        overtime = total(unit.overtime + still_out)
        assert record["overtime_minutes"] == pytest.approx(overtime, abs=1e-3)
        assert record["hospital_minutes_lost"] == pytest.approx(total(unit.at_hospital, 15))
    return run


@pytest.mark.parametrize("limit", LIMITS)
def test_each_limit(limit):
    plain, restless = town(("shifts",), **TIMER), limit in ("capacity", "relocations")
    run, without = (assert_same(limited(plain, on), restless) for on in ([limit], []))
    assert (run.calls["closed"] != without.calls["closed"]).any()
    assert run.units["breaks_missed"].any() == (limit == "breaks")
    assert without.units["overtime_minutes"].any()


@pytest.mark.parametrize("restless", [False, True])
@pytest.mark.parametrize("after_job", ["home", "stay"])
@pytest.mark.parametrize("on_the_way", [True, False])
@pytest.mark.parametrize(("settings", "seed"), [(SETTINGS, 3), (("reassignment",), 4)])
def test_limits_together(settings, seed, on_the_way, after_job, restless):
    plain = town(settings, seed=seed, after_job=after_job, dispatch_on_the_way=on_the_way, **TIMER)
    assert_same(limited(plain, LIMITS), restless)
