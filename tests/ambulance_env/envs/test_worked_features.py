"""Features worked out by hand, signs and all, on a line of 11 zones a minute apart.

The most urgent target is 5 minutes, so that is the unit of time and of cost, and the reach. A unit
covers zones up to 4 minutes away fully, those at 5 by half, and no others. Demand is even.
"""

import gymnasium as gym
import pytest

from tests.ambulance_env.envs.test_observations import DISPATCH, EVERYTHING, named
from tests.reference.examples import line


def check(features, **expected):
    for name, values in expected.items():
        found = features[name][: len(values)] if isinstance(values, list) else features[name]
        assert found == pytest.approx(values, abs=1e-5), name


@pytest.fixture
def two_calls():
    """Units in zones 0 and 10. B calls from zone 4, and a minute later A from zone 2."""
    priorities = [{"reassign_from": ["B"], "on_scene": 1}, {"target": 9, "on_scene": 1}]
    calls = {"time": [0, 1, 50], "zone": [4, 2, 0], "priority": [1, 0, 0]}
    fleet = [{"zone": 0}, {"zone": 10, "advanced": False}]
    return gym.make(DISPATCH, scenario=line(calls, fleet, priorities), features=EVERYTHING)


def test_the_distance_group(two_calls):
    rows, context = named(two_calls, two_calls.reset(seed=0)[0])
    # The minutes from the nearer unit sum to 25 over the zones.
    check(context, nearest=25 / 55, nearest_later=25 / 55, soonest=25 / 55)
    # Without unit 0 they sum to 55; with it in zone 4, to 19; and with it there in 5 minutes, to
    # 9 + 8 + 7 + 6 + 5 + 5 + 4 + 3 + 2 + 1. A row has the change, times 2 units.
    check(rows, nearest=[60 / 55], nearest_later=[-12 / 55], soonest=[50 / 55])


def test_the_outlook_group(two_calls):
    rows, context = named(two_calls, two_calls.reset(seed=0)[0])
    check(context, covered_once_soon=1, covered_twice_soon=0, covered_once_later=1)
    # Unit 0 will be free in zone 4 in 5 minutes. So it counts for 1 - 5/15 soon, and for
    # 1 / (1 + 5/15) later, in zones 0 to 8 and by half in 9. Unit 1 has 6 to 10, and half of 5.
    for when, share in (("soon", 2 / 3), ("later", 3 / 4)):
        once, twice = 5 * share + 6, (share - 0.5) + 3 * share + share / 2
        expected = {"once": 2 * (once / 11 - 1), "twice": 2 * twice / 11, "thrice": 0}
        check(rows, **{f"covered_{times}_{when}": [value] for times, value in expected.items()})


def test_the_service_group(two_calls):
    rows, context = named(two_calls, two_calls.reset(seed=0)[0])
    check(rows, slack=[5 / 5, 3 / 5], urgency=[0, 0], knock_on=[0, 0], advanced=[1, 0])
    check(context, urgency=0, waiting=1 / 4, dispatch=1, on_duty=1, call_rate=1)
    # Unit 0 is now in zone 1, with 3 minutes to go to B, which unit 1 would take 6 to reach.
    rows, context = named(two_calls, two_calls.step(0)[0])
    check(rows, minutes=[1 / 5, 8 / 5], cost=[1 / 5, 8 / 5], slack=[4 / 5, -3 / 5], urgency=[1, 1])
    check(rows, knock_on=[3 / 5, 0], reassigns=[1, 0], driving=[1, 0], holds=[0, 0])
    # A unit that can be taken off its call counts as half, in zones 0 to 5 and by half in 6.
    check(context, urgency=1, available=1 / 2, covered_once=(5 / 2 + 1 + 5) / 11)


def test_holding_and_rejecting():
    scenario = line(
        {"time": [0], "zone": [3]},
        priorities=[{"hold": True, "reject": True, "dispatch_delay": 1}],
        operations={"rejection_minutes": 30},
    )
    env = gym.make(DISPATCH, scenario=scenario, features="service")
    rows, _ = named(env, env.reset(seed=0)[0])
    check(rows, holds=[0, 1, 0], rejects=[0, 0, 1], cost=[3 / 5, 0, 30 / 5], slack=[1 / 5, 4 / 5])


@pytest.mark.parametrize(("instant", "zone", "covered"), [(False, 5, 10.5), (True, 6, 11)])
def test_a_move_up_shows_the_site_that_gains_most_for_the_drive(instant, zone, covered):
    # With both units in zone 0, the demand left unmet is 0.4 in zones 0 to 4, 0.62 in zone 5 and
    # 1 beyond. Zone 5 gains 4.61 and zone 6 gains 4.71, but over 1 + 5/5 and 1 + 6/5 for the drive.
    scenario = line(
        {"time": [50], "zone": [0]},
        fleet=[{"station": "0"}] * 2,
        stations=[{"name": str(zone), "zone": zone} for zone in (0, 5, 6)],
        operations={"move_up_interval": 10, "instant_relocation": instant},
    )
    arguments = {"decisions": "move_up", "features": EVERYTHING, "relocation_cost": 2}
    env = gym.make(DISPATCH, scenario=scenario, **arguments)
    rows, context = named(env, env.reset(seed=0)[0])
    gain = 2 * (covered - 6) / 11
    check(context, move_up=1, covered_once_later=6 / 11)
    check(rows, stays=[1, 0, 0], cost=[0, 2 / 5, 2 / 5], covered_once_later=[0, gain, gain])
    check(rows, covered_once=[0, gain * instant], minutes=[0, zone / 5])
