"""More demand keeps the calls that there were, and is still Poisson."""

import numpy as np
import pytest
from scipy import stats

from ambulance_env import InputError, simulate
from ambulance_env.scenario.rescaling import with_demand_scaled
from tests.reference.examples import line

JOB = {"on_scene": {"distribution": "exponential", "mean": 5}}
JOB |= {"dispatch_delay": {"distribution": "lognormal", "mean": 1, "sd": 1}}
PROFILE = np.array([1, 0, 3, 0.5])


def generated(profile=PROFILE, days=20):
    """So many units, and so quick, that a call's record shows its own durations alone."""
    demand = {"rates": np.full((2, 11), 0.2), "profile": profile, "period_minutes": 90}
    horizon = {"days": days, "random_start": 500}
    settings = {"demand": demand, "horizon": horizon, "travel": np.zeros((11, 11))}
    return line(None, [{"zone": 0}] * 30, [JOB, JOB], **settings)


def recorded():
    calls = simulate(generated())[0].calls
    columns = {name: calls[name] for name in ("time", "zone", "priority")}
    return generated().replace(calls=columns, horizon={"calls": len(calls)})


def jobs(scenario):
    calls = simulate(scenario, replications=3, batch=1)[2].calls
    columns = [calls[name] for name in ("time", "zone", "priority", "ready", "closed")]
    return set(map(tuple, np.column_stack(columns).round(4).tolist()))


@pytest.mark.parametrize("make", [generated, lambda: generated([1]), recorded])
def test_each_level_of_demand_has_all_the_jobs_of_a_lower_one(make):
    factors = (0.5, 0.8, 1, 1.2, 2.3)
    found = [jobs(with_demand_scaled(make(), factor)) for factor in factors]
    assert found[0] < found[1] < found[2] < found[3] < found[4]
    assert [len(each) / len(found[2]) for each in found] == pytest.approx(factors, rel=0.07)


@pytest.mark.parametrize("factor", [0.4, 2.3])
def test_rescaled_calls_are_poisson_at_the_new_rates(factor):
    [run] = simulate(with_demand_scaled(generated(days=200), factor))
    edges = np.arange(4000) * 90
    expected = np.r_[0, np.cumsum(np.resize(PROFILE, 3999))] * 1.5 * 4.4 * factor
    gaps = np.diff(np.interp(run.start + run.calls["time"], edges, expected))
    assert stats.kstest(gaps, stats.expon.cdf).pvalue > 1e-3
    assert stats.pearsonr(gaps[1:], gaps[:-1]).pvalue > 1e-3
    on_scene = run.calls["closed"] - run.calls["ready"]
    assert stats.kstest(on_scene, stats.expon(scale=5).cdf).pvalue > 1e-3


def test_copies_of_recorded_calls_keep_to_the_busy_hours():
    hours = (
        with_demand_scaled(recorded(), 3).calls.time // 180 % 8,
        recorded().calls.time // 180 % 8,
    )
    more, before = (np.bincount(each.astype(int)) for each in hours)
    assert more / before == pytest.approx(3, rel=0.2)


@pytest.mark.parametrize("factor", [0, -1, 101, np.nan])
def test_a_factor_out_of_range_is_refused(factor):
    with pytest.raises(InputError, match="Demand must stay between"):
        with_demand_scaled(generated(), factor)
