import numpy as np
import pytest

from ambulance_env.errors import OverloadWarning
from ambulance_env.scenario.load import offered_load, warn_if_overloaded
from tests.reference.examples import line

HOSPITAL = [{"name": "H", "zone": 0}]


@pytest.mark.parametrize(
    ("settings", "minutes_an_hour"),
    [
        ({}, 3 + 10),
        ({"fleet": [{"zone": 0}] * 2, "priorities": [{"units": (0.5, 0.5)}]}, 13 * 1.5 / 2),
        ({"fleet": [{"zone": 0, "pace": 2}]}, 6 + 10),
        ({"fleet": [{"zone": 0, "shift": {"start": 0, "minutes": 720}}]}, 13 * 2),
        ({"hospitals": HOSPITAL, "priorities": [{"transport": 0.5, "handover": 5}]}, 13 + 4),
        ({"operations": {"dispatch_on_the_way": False}, "priorities": [{"turn_out": 2}]}, 13 + 5),
        (
            {
                "fleet": [{"zone": 0}, *[{"zone": 0, "advanced": False}] * 3],
                "priorities": [{"advanced": 0.5}],
            },
            13 / 2,
        ),
        (
            {"calls": {"time": np.arange(12), "zone": [0] * 12, "on_scene": [np.nan, 90] * 6}},
            53 / 2,
        ),
    ],
)
def test_offered_load(settings, minutes_an_hour):
    """One call an hour, and every drive takes 3 minutes."""
    usual = {"calls": None, "travel": np.full((11, 11), 3), "demand": np.full(11, 1 / 11)}
    assert offered_load(line(**usual | settings)) == pytest.approx(minutes_an_hour / 60)


def test_a_hospital_with_too_few_bays_is_warned_of():
    """One patient an hour, each for 45 x 2 minutes."""
    hospitals = [HOSPITAL[0] | {"bays": 1, "handover_by_hour": (1, 3) * 12}]
    priorities = [{"transport": 1, "handover": 45}]
    town = line(
        None, [{"zone": 0}] * 9, priorities, demand=np.full(11, 1 / 11), hospitals=hospitals
    )
    with pytest.warns(OverloadWarning, match=r"H need about 1\.5 bays, and it has 1"):
        warn_if_overloaded(town)
