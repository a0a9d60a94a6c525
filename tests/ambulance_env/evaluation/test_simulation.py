import numpy as np
import pytest
from scipy import stats

from agents import simulate
from tests.reference.examples import SETTINGS, line, town


@pytest.mark.parametrize("policy", ["closest", "random", "composite:aggregate=dagum"])
def test_results_do_not_depend_on_the_batch(policy):
    scenario = town(SETTINGS).replace(calls=None)

    def history(batch):
        runs = simulate(scenario, policy, replications=5, trips=True, batch=batch)
        return [repr((r.calls.tolist(), r.trips.tolist(), r.units.tolist())) for r in runs]

    whole = history(batch=5)
    assert len(set(whole)) == 5
    assert history(batch=1) == history(batch=2) == whole


def test_random_sends_each_unit_as_often_and_never_holds_or_rejects():
    calls = {"time": 100 * np.arange(3000), "zone": [0] * 3000}
    scenario = line(calls, [{"zone": zone} for zone in range(3)], [{"hold": True, "reject": True}])
    calls = simulate(scenario, "random")[0].calls
    assert not (calls["held"] | calls["rejected"]).any()
    assert stats.chisquare(np.bincount(calls["unit"], minlength=3)).pvalue > 1e-3
