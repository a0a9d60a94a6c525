import numpy as np
import pytest

from ambulance_env.engine.batch import Engine
from ambulance_env.engine.state import Status
from ambulance_env.errors import InputError
from ambulance_env.spatial.preparedness import Preparedness
from tests.reference.examples import line, town
from tests.reference.formulas import AGGREGATES, preparedness

WEIGHTS = [{}, {"offset": 0.25}, {"decay": 0.5}, {"depth": 2}, {"decay": 0.5, "depth": 3}]


def started(scenario):
    engine = Engine(scenario)
    engine.reset()
    return engine


def test_a_case_worked_by_hand():
    demand = np.zeros(11)
    demand[[0, 3]] = 1, 3
    engine = started(line({"time": [0], "zone": [0]}, [{"zone": 0}, {"zone": 4}], demand=demand))
    levels = Preparedness(engine, decay=0.5).zones()[0]
    assert levels[[0, 3]] == pytest.approx([(1 + 0.5 / 5) * 4, (1 / 2 + 0.5 / 4) * 4 / 3])
    assert np.isnan(levels[demand == 0]).all()
    assert Preparedness(engine).left_behind("misery", 0) == pytest.approx([2 / 3, 1 / 3])


@pytest.mark.parametrize("reassignable", [False, True])
@pytest.mark.parametrize("weights", WEIGHTS, ids=str)
def test_levels_and_aggregates_follow_the_formulas(weights, reassignable):
    scenario = town(("pace", "shifts", "reassignment"), count=60)
    engine = started(scenario)
    measure = Preparedness(engine, reassignable=reassignable, **weights)
    while not engine.done[0]:
        levels, units = measure.zones()[0], engine.units[0]
        counts = units["status"] <= Status.MOVING
        if reassignable:
            less_urgent = engine.calls(0)["priority"][units["call"]] > 0
            counts |= (units["status"] == Status.TO_SCENE) & less_urgent
        minutes = scenario.travel.sirens[0, units["zone"]] * units["pace"][:, None]
        period = int((engine.start[0] + engine.now[0]) // scenario.demand.period_minutes)
        rates = scenario.demand.rates[scenario.demand.patterns[period % 3]].sum(axis=0)
        shares = rates / rates.sum()
        expected = preparedness(minutes[counts], shares, **weights)
        assert levels[shares > 0] == pytest.approx(expected, rel=1e-5)

        left = [
            preparedness(minutes[counts & (np.arange(len(units)) != unit)], shares, **weights)
            for unit in engine.candidates[0, : engine.count[0]]
        ]
        for name, aggregate in AGGREGATES.items():
            assert measure.left_behind(name, 0) == pytest.approx([*map(aggregate, left)], rel=1e-4)
        engine.step([0])


@pytest.mark.parametrize(
    "weights", [{"offset": 0}, {"offset": np.nan}, {"decay": 0}, {"decay": 1.5}, {"depth": 0}]
)
def test_bad_weights_are_named(weights):
    with pytest.raises(InputError, match=next(iter(weights))):
        Preparedness(Engine(town(count=1)), **weights)
