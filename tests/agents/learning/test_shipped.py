import pytest

from ambulance_env.evaluation.catalogue import trained_names
from train import evaluate


@pytest.mark.filterwarnings("ignore::ambulance_env.errors.OverloadWarning")  # nine-zones is
@pytest.mark.parametrize("name", trained_names())
def test_a_shipped_policy_beats_closest_on_its_scenario(name):
    scenario = name.partition("-")[2]
    size = {
        "county": {"days": 1, "replications": 8},
        "metropolis": {"days": 1, "replications": 12},
        "grid-shifting": {"replications": 4},
    }
    comparison = evaluate(scenario, ["closest", name], **size.get(scenario, {"replications": 30}))
    assert comparison.summary()["results"][1]["change"]["mean_response"]["high"] < 0


def test_they_are_listed(cli):
    assert "qlearning-county" in cli("policies", "--json").json["trained"]
