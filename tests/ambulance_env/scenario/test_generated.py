import numpy as np
import pytest

from ambulance_env.scenario import load_scenario
from ambulance_env.scenario.county import county
from ambulance_env.scenario.load import offered_load
from ambulance_env.scenario.metropolis import metropolis


@pytest.mark.parametrize(("make", "units", "calls"), [(county, 58, 400), (metropolis, 80, 1200)])
def test_each_has_its_papers_size_and_is_the_same_every_time(make, units, calls):
    scenario = load_scenario(make.__name__)
    assert scenario.synthetic
    assert len(scenario.fleet) == units
    assert scenario.demand.calls_per_day == pytest.approx(calls)
    assert len({station.zone for station in scenario.stations}) == len(scenario.stations)
    assert offered_load(scenario) < 1
    assert make().fingerprint == scenario.fingerprint


def test_the_county_runs_as_stockholm_does():
    scenario = load_scenario("county")
    rates = scenario.demand.by_zone()
    assert rates.shape == (3, 1240)
    assert rates.sum(axis=1) / rates.sum() == pytest.approx([0.53, 0.33, 0.14])
    assert [p.reassign_from for p in scenario.priorities] == [("2", "3"), ("3",), ()]
    assert all(priority.escalate_after for priority in scenario.priorities[1:])
    assert set(scenario.site_zones) == set(range(1240))
    core = np.hypot(scenario.zones.x, scenario.zones.y) < 15  # about a tenth of the area
    assert rates[:, core].sum() > rates.sum() / 2


def test_the_metropolis_varies_in_every_way_that_zhen_names():
    scenario = load_scenario("metropolis")
    travel, demand, emergency = scenario.travel, scenario.demand, scenario.priorities[0]
    assert travel.factors[8] > travel.factors[12] > travel.factors[3]
    assert travel.noise > 0
    centre = np.hypot(scenario.zones.x, scenario.zones.y) < 10
    by_night, by_day = demand.rates[demand.patterns[[3, 12]]][..., centre].sum(axis=(1, 2))
    assert by_day > by_night
    assert {unit.advanced for unit in scenario.fleet} == {True, False}
    assert len({unit.pace for unit in scenario.fleet}) > 10
    assert (emergency.deadline, len(emergency.units)) == (0, 3)
    assert 0 < len(emergency.hospitals) < len(scenario.hospitals)
