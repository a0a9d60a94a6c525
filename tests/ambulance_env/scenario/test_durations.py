import numpy as np
import pytest

from ambulance_env.scenario import Duration


@pytest.mark.parametrize(
    ("duration", "variance"),
    [
        ({"mean": 3}, 0),
        ({"distribution": "exponential", "mean": 3}, 9),
        ({"distribution": "lognormal", "mean": 3, "sd": 2}, 4),
        ({"distribution": "weibull", "mean": 3, "shape": 2}, 9 * (4 / np.pi - 1)),
        ({"distribution": "empirical", "quantiles": (2, 5, 8)}, 6**2 / 12),
    ],
)
def test_a_durations_variance(duration, variance):
    assert Duration(**duration).variance == pytest.approx(variance)
