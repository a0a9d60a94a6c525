import pytest

from agents import load_policy
from agents.tuning import GRIDS, Trial, tune
from ambulance_env.errors import InputError
from tests.agents.towns import town, validation_means

TOWN = town(priorities=2, horizon={"calls": 60})


def tried(policy, scenario=TOWN, **options):
    trials = []
    best = tune(scenario, policy, replications=2, progress=trials.append, **options)
    return best, dict(trials)


@pytest.mark.parametrize(
    ("objective", "measure", "best_of"),
    [("response_time", "mean_response", min), ("on_time", "on_time", max)],
)
def test_the_best_on_the_validation_calls_is_returned(objective, measure, best_of):
    best, trials = tried("zhen:radius=5", grid={"alpha": [0, 30], "beta": [9]}, objective=objective)
    assert list(trials) == [
        f"zhen:radius=5{s}" for s in ("", ",alpha=0,beta=9", ",alpha=30,beta=9")
    ]
    values = {text: validation_means(TOWN, text, replications=2)[measure] for text in trials}
    assert len(set(values.values())) > 1
    assert values[best] == best_of(values.values())


@pytest.mark.parametrize("name", GRIDS)
def test_each_default_grid_suits_its_policy(name, monkeypatch):
    monkeypatch.setattr(
        "agents.tuning._TrialRunner.trial",
        lambda _, text, __: Trial(text, {"mean_response": -len(text)}),
    )
    best, trials = tried(name)
    assert len(trials) > 5
    assert all(f"{key}=" in best for key in GRIDS[name])
    assert validation_means(TOWN, load_policy(best), replications=1)["calls"] == 60


def test_a_parameter_that_is_set_is_left_alone_and_cover_follows_the_targets():
    _, trials = tried("closest+dmexclp:busy=0.3")
    assert all(text.startswith("closest+dmexclp:busy=0.3") for text in trials)
    assert {"3/5", "6/10"} <= {text.partition("cover=")[2] for text in trials}


def test_joined_policies_are_tuned_in_turn():
    grid = {"threshold": [0], "dmexclp.cover": [(4, 8)]}
    _, trials = tried("preparedness+dmexclp", grid=grid)
    assert list(trials) == [
        "preparedness+dmexclp",
        "preparedness:threshold=0+dmexclp",
        "preparedness:threshold=0+dmexclp:cover=4/8",
    ]


def test_past_calls_of_one_priority_can_be_the_judge():
    calls = {"time": [0, 200, 400], "zone": [6, 7, 8], "priority": [0, 1, 1]}
    past = TOWN.replace(calls=calls, horizon={"calls": 3})
    _, trials = tried("andersson", past, grid={"threshold": [0]}, priority="1")
    drives = past.travel.typical()[past.home_zones, 6] * [unit.pace for unit in past.fleet]
    assert trials["andersson"]["calls"] == 1
    assert trials["andersson"]["mean_response"] == pytest.approx(1 + drives.min())


@pytest.mark.parametrize(
    ("policy", "options", "message"),
    [
        ("closest", {}, "nothing to tune"),
        ("dmexlcp", {}, "Did you mean 'dmexclp'"),
        ("zhen", {"grid": {"alhpa": [1]}}, "Did you mean 'alpha'"),
        ("zhen", {"grid": {"alpha": []}}, "one or more values"),
        ("zhen", {"grid": {"alpha": [1, "x"]}}, "alpha must be a valid number"),
        ("zhen", {"objective": "speed"}, "Unknown objective"),
        ("zhen", {"priority": "9"}, "Unknown priority"),
    ],
)
def test_bad_requests_are_refused(policy, options, message):
    with pytest.raises(InputError, match=message):
        tune(TOWN, policy, **options)


def test_the_command(cli):
    command = ("tune", "grid-uniform", "--policy", "preparedness", "--replications", 1, "--grid")
    result = cli(*command, "threshold=0,5", "--json").json
    assert result["policy"] == result["trials"][0]["policy"] == "preparedness:threshold=0"
    assert len(result["trials"]) == 3
    assert cli(*command, "threshold=0,5").out.splitlines()[-1] == "preparedness:threshold=0"
    refused = cli(*command, "threshold")
    assert refused.code == 2
    assert "NAME=A,B" in refused.err
