"""The generalist that ships."""

import numpy as np
import pytest

from agents.learning.generalist.costs import mean_cost
from agents.learning.generalist.policy import SHIPPED, shipped
from agents.learning.generalist.pricing import price_within
from agents.learning.runs import read_record
from ambulance_env import evaluate, load_policy, load_scenario, simulate
from ambulance_env.engine.state import Kind
from ambulance_env.engine.terms import Terms
from ambulance_env.errors import InputError
from ambulance_env.scenario import CITY_SEEDS, Scenario, generate_city
from tests.agents.towns import town, watch

MOVING_UP = {"operations": {"move_up_after_dispatch": True}}


def held_out(number, calls=600, **traits):
    city = generate_city(CITY_SEEDS["test"][number], **{"ambulances": 14, "zones": 120} | traits)
    return city.replace(horizon={"calls": calls})


def results(scenario, *policies, replications=8):
    comparison = evaluate(scenario, policies, replications=replications, workers=1)
    return comparison.summary()["results"]


@pytest.mark.parametrize("number", range(3))
def test_it_beats_dmexclp_in_cities_that_it_never_saw(number):
    city = held_out(number, utilisation=0.4)
    _, ours = results(city, "closest+dmexclp", "generalist")
    assert ours["change"]["on_time"]["low"] > 0
    assert ours["masked_actions"] == 0


def test_it_was_trained_by_the_documented_command():
    assert read_record(SHIPPED)["scenario"]["name"].startswith("city-")
    assert shipped()[0].learner == "generalist"
    assert shipped()[0].start == "scratch"


def test_a_higher_price_buys_fewer_relocations():
    policies = [f"generalist:relocation_cost={price}" for price in (0.003, 0.05, "inf")]
    cheap, dear, none = (r["relocations_per_day"] for r in results(held_out(0, 200), *policies))
    assert cheap["low"] > dear["high"]
    assert dear["low"] > none["mean"] == 0


def test_it_keeps_within_a_limit_on_unseen_calls_and_uses_most_of_it():
    city = held_out(0, 400)
    (free,) = results(city, "generalist", replications=2)
    limit = free["relocations_per_day"]["mean"] / 3
    (capped,) = results(city, f"generalist:relocations_per_day={limit}", replications=12)
    assert 0.8 * limit < capped["relocations_per_day"]["mean"] <= limit


def test_a_limit_of_zero_takes_no_move_ups():
    assert load_policy("generalist:relocations_per_day=0").decisions == ("dispatch", "post")


@pytest.mark.parametrize(
    "relocations_at",
    [
        lambda price: 500 * np.exp(-price / 0.04),
        lambda price: 500 * np.exp(-price / 0.0004),
        lambda price: 500 * np.exp(-price / 40),
        lambda price: 500 / (1 + price / 0.01),
        lambda price: max(0, 500 - 4000 * price),
    ],
)
def test_the_price_found_gives_a_little_less_than_the_limit(relocations_at):
    assert 85 < relocations_at(price_within(100, relocations_at, 0, 0.04)) < 100


def test_a_limit_never_lowers_the_price_and_is_kept_where_relocations_stop_at_once():
    assert price_within(100, lambda _: 20, 0.013, 0.04) == 0.013
    assert price_within(100, lambda price: 500 * (price < 0.3), 0.013, 0.04) >= 0.3


def two_places(units, far_share, **changes):
    """A town, and a village 20 minutes away. Each has a station, and every home is in town."""
    job = {"on_scene": {"distribution": "exponential", "mean": 40}, "transport": 0}
    return Scenario(
        zones={"x": [0, 20], "y": [0, 0]},
        travel={"sirens": [[4, 20], [20, 4]]},
        demand=[[0.9 * (1 - far_share), 0.9 * far_share]],
        priorities=[{"name": "1", "target": 8, **job}],
        stations=[{"name": "town", "zone": 0}, {"name": "village", "zone": 1}],
        fleet=[{"station": "town"}] * units,
        horizon={"calls": 300},
        **MOVING_UP | changes,
    )


def test_it_covers_a_place_that_the_homes_leave_out():
    # A spare unit in the village reaches its 40% of the calls, when it is free.
    closest, ours = results(two_places(4, 0.4), "closest", "generalist")
    assert closest["on_time"]["high"] < 0.65
    assert ours["on_time"]["low"] > 0.8


def test_a_weight_on_the_worst_served_helps_them():
    def village_response(policy):
        calls = np.concatenate(
            [r.counted for r in simulate(two_places(3, 0.05), policy, replications=8)]
        )
        return calls["response"][calls["zone"] == 1].mean()

    assert (
        village_response("generalist:worst_served_weight=20") < village_response("generalist") - 3
    )


def test_it_moves_the_unit_to_the_site_that_it_chose_it_for():
    moves = 0
    for engine, action in watch(town(units=6, **MOVING_UP), "generalist"):
        if engine.turn[0] == Kind.MOVE_UP and engine.kind[0] == Kind.POST:
            assert action > 0
            moves += 1
    assert moves > 10


@pytest.mark.filterwarnings("ignore::ambulance_env.errors.OverloadWarning")
@pytest.mark.parametrize(
    "scenario",
    [
        town(stations=1, units=1, **MOVING_UP),
        town(zones=2, stations=2, units=3, priorities=3, hospitals=[{"name": "h", "zone": 0}]),
        town(operations={"dispatch_on_the_way": False, "move_up_interval": 30}),
        town(operations={"after_job": "stay", "sites": "zones", "instant_relocation": True}),
        held_out(3, 200, limits=True, day_shifts=0.4, basic_units=0.4, second_unit=0.1),
        load_scenario("nine-zones"),
    ],
    ids=["one unit", "two zones", "on a timer", "any zone", "limits", "holds"],
)
def test_it_acts_legally_and_alike_in_a_batch_of_any_size(scenario):
    assert results(scenario, "generalist", replications=2)[0]["masked_actions"] == 0
    alone, among = (simulate(scenario, "generalist", replications=n)[0].calls for n in (1, 3))
    np.testing.assert_array_equal(alone["response"], among["response"])


@pytest.mark.parametrize("objective", ["response_time", "survival"])
def test_it_serves_the_other_objectives(objective):
    _, ours = results(held_out(1, 300), "closest", f"generalist:objective={objective}")
    assert ours["change"]["mean_response"]["high"] < 0


def test_the_mean_cost_of_a_drive_is_as_worked_by_hand():
    # Half of the calls have a target of 7 minutes and half of 11, after a turn-out of 1.
    scenario = town(priorities=2, demand=np.ones((2, 12)))
    costs = mean_cost(scenario, Terms("on_time", 0, 0.1, 2), np.array([2.0, 8, 12]))
    assert costs == pytest.approx([1.5 * 0.3, 1 + 1.5 * 0.9, 1.5 + 1.5 * 1.3])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("relocation_cost=-1", "relocation_cost"),
        ("worst_served_weight=-1", "worst_served_weight must be 0 or more"),
        ("districts=0", "districts"),
        ("objective=speed", "objective"),
    ],
)
def test_a_wrong_parameter_is_named(text, cause):
    with pytest.raises(InputError, match=cause):
        load_policy(f"generalist:{text}")


def test_a_scenario_without_stations_is_refused():
    with pytest.raises(InputError, match="grid-uniform has none"):
        simulate("grid-uniform", "generalist")
