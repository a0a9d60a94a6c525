from pathlib import Path

import pytest

from agents.learning.runs import read_record
from agents.simulation import validation_means
from ambulance_env.scenario import load_scenario

# From `ambulance train ppo grid-uniform --ambulances 6`. Every release has to open it, so never
# replace it.
FORMAT_1 = Path(__file__).parent / "format_1"


def test_a_run_of_format_1_still_does_as_it_did_on_its_validation_calls():
    record, scenario = read_record(FORMAT_1), load_scenario("grid-uniform", ambulances=6)
    found = validation_means(scenario, FORMAT_1, replications=100)["mean_response"]
    gain = record["rules"]["closest"]["mean_response"] - record["best"]["mean_response"]
    # Another processor may round a near tie the other way.
    assert found == pytest.approx(record["best"]["mean_response"], abs=gain / 4)
