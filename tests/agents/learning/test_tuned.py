import numpy as np
import pytest

from agents.learning.tuned import tuned_settings
from ambulance_env.errors import InputError
from ambulance_env.scenario import load_scenario

GRID, COUNTY, NINE = map(load_scenario, ("grid-centred", "county", "nine-zones"))


def test_a_larger_fleet_looks_as_many_more_calls_ahead():
    small, large = (tuned_settings("ppo", COUNTY.with_ambulances(n)).discount for n in (20, 60))
    assert large**3 == pytest.approx(small, abs=1e-3)
    assert tuned_settings("ppo", COUNTY, discount=0.5).discount == 0.5


def test_urgent_calls_count_double_unless_the_scenario_weighs_its_priorities():
    assert tuned_settings("ppo", COUNTY).terms.weights(COUNTY) == [2, 1, 1]
    assert tuned_settings("ppo", NINE).terms.weights(NINE) == [3, 2, 1]
    assert tuned_settings("ppo", NINE, urgent_weight=2).terms.weights(NINE) == [6, 2, 1]


def test_the_next_call_is_learned_where_calls_may_be_held():
    assert "next_call" in tuned_settings("ppo", NINE).decisions
    assert "next_call" not in tuned_settings("ppo", COUNTY).decisions
    assert tuned_settings("ppo", NINE, decisions="post").decisions == ("post",)


def test_a_learner_sees_to_the_end_of_a_hold():
    # Holds last up to an hour, in which 75 calls come.
    assert tuned_settings("qlearning", NINE).discount ** 75 == pytest.approx(1 / np.e, abs=0.01)


@pytest.mark.parametrize("learner", ["ppo", "qlearning", "adaptive"])
def test_stored_settings_can_be_given_again(learner):
    settings = tuned_settings(learner, NINE, steps=40)
    assert tuned_settings(scenario=NINE, **settings.model_dump(mode="json")) == settings


def test_a_short_run_does_more_than_imitate():
    assert tuned_settings("ppo", COUNTY, steps=8000, start="scratch").imitation_steps == 2000


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"stepz": 1}, "Did you mean 'steps'"),
        ({"steps": 0}, "steps: must be"),
        ({"choose": "unit"}, "choose: must be"),
        ({"decisions": "posts"}, "Unknown decision"),
        ({"choose": "aggregate", "decisions": "post"}, "takes only dispatch"),
        ({"value": "districts"}, "ppo choosing the ambulance has no value"),
        ({"choose": "aggregate", "nearest": 3}, "ppo choosing the aggregate has no nearest"),
        ({"discount": 1}, "discount: must be less than 1"),
    ],
)
def test_bad_settings_are_named(given, cause):
    with pytest.raises(InputError, match=cause):
        tuned_settings("ppo", GRID, **given)
