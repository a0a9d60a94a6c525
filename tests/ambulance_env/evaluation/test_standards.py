from ambulance_env import evaluate
from ambulance_env.evaluation.standards import judge
from tests.reference.examples import line


def test_each_form_is_judged_on_its_own_priority():
    """The responses are 1, 2, ..., 10 minutes, all of priority A, whose target is 5."""
    calls = {"time": range(0, 1000, 100), "zone": range(1, 11)}
    cases = [
        ({"share": 0.5}, 0.5, True),
        ({"share": 0.9, "within": 8}, 0.8, False),
        ({"priority": "A", "share": 0.8, "within": 8}, 0.8, True),
        ({"priority": "A", "mean": 5}, 5.5, False),
        ({"p90": 9.5}, 9.1, True),
    ]
    standards = [case[0] for case in cases] + [{"priority": "B", "mean": 5}]
    town = line(calls, priorities=({}, {}), standards=standards)
    [outcome] = evaluate(town, replications=2, workers=1).outcomes
    *verdicts, no_calls = judge(town.standards, outcome)
    found = [(round(v["achieved"]["mean"], 6), v["met"], v["certain"]) for v in verdicts]
    assert found == [(achieved, met, True) for _, achieved, met in cases]
    assert verdicts[2]["standard"] == "priority A: 80% within 8 min"
    assert (no_calls["met"], no_calls["certain"]) == (None, False)
