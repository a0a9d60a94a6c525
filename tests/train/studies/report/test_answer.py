import numpy as np
import pytest

from ambulance_env.evaluation.comparison import Comparison, Outcome
from ambulance_env.evaluation.fairness import Areas
from ambulance_env.evaluation.groups import Groups
from ambulance_env.scenario import load_scenario
from train.studies.report.answer import answer

# Student's t with 3 degrees of freedom is 3.182, so this gives an interval of ± 0.1837.
WOBBLE = np.array([0.1, -0.1, 0.1, -0.1])


def samples(minutes=None, points=None, rejected=0.0, replications=4):
    def shifted(level, by, scale):
        values = level + np.arange(4) * scale + (0 if by is None else (by + WOBBLE) * scale)
        return values[:replications]

    return {
        "calls": np.full(replications, 100),
        "mean_response": shifted(8.5, minutes, 1),
        "on_time": shifted(0.8, points, 0.01),
        "p90_response": shifted(15, None, 1),
        "rejected": np.full(replications, rejected),
        "relocations_per_day": np.zeros(replications),
        "driven_minutes_per_day": np.zeros(replications),
    }


def answer_for(*others, urgent=None, replications=4):
    def outcome(name, overall, urgent):
        return Outcome(name, overall, {"red": urgent, "green": base}, None, None)

    base = samples(replications=replications)
    outcomes = [outcome(n, one, urgent or base) for n, one in zip("BCD", others, strict=False)]
    return answer(Comparison(None, replications, 0, (outcome("A", base, base), *outcomes)))


def test_a_clear_gain_is_given_with_its_size_and_interval():
    found = answer_for(samples(-1, 2))
    assert found.headline == "B beats A: mean response falls by 1.00 minutes (10.0%)."
    assert found.details == [
        "Mean response falls by 1.00 minutes (95% interval 0.82 to 1.18).",
        "The share on time rises by 2.0 percentage points (95% interval 1.8 to 2.2).",
    ]


def test_an_interval_that_includes_zero_claims_nothing():
    found = answer_for(samples(-0.18, 0.1))
    assert found.headline == "These calls show no clear overall difference between B and A."
    assert "between 0.36 minutes lower and 0.00 higher" in found.details[0]
    assert answer_for(samples(-0.19, 0.1)).verdicts == ["baseline", "better"]


@pytest.mark.parametrize(
    ("overall", "urgent", "loss"),
    [
        (samples(-1, -2), None, "the share on time falls by 2.0"),
        (samples(1, 2), None, "mean response rises by 1.00"),
        (samples(-1, 2), samples(0.5), "for priority red, mean response rises by 0.50"),
        (samples(-1, 2, rejected=0.03), None, "the share rejected rises by 3.0"),
    ],
)
def test_measures_that_disagree_are_a_trade_off(overall, urgent, loss):
    headline = answer_for(overall, urgent=urgent).headline
    assert headline.startswith("B is a trade-off against A")
    assert f"but {loss}" in headline


@pytest.mark.parametrize(
    ("others", "headline"),
    [
        ([samples(1, -2)], "B does worse than A: mean response rises by 1.00 minutes (10.0%)."),
        ([samples()], "B gives the same results as A."),
        ([samples(1, -2), samples(0, 0)], "No policy clearly beats A; C comes nearest."),
        ([], "Under A, mean response is 10.00 minutes and 81.5% of calls are on time."),
    ],
)
def test_other_headlines(others, headline):
    assert answer_for(*others).headline == headline


def test_a_lesser_measure_alone_is_told_but_decides_nothing():
    level = samples(0, 0)
    found = answer_for(level | {"p90_response": level["p90_response"] + 1 + WOBBLE})
    assert found.verdicts[1] == "no clear difference"
    assert found.details[2].startswith("The 90th percentile rises by 1.00 minutes")


def test_one_replication_settles_nothing():
    found = answer_for(samples(-3, 9, replications=1), replications=1)
    assert found.headline == "One replication cannot tell these policies apart."


def test_the_leader_is_tested_against_the_others():
    close = samples(-1.05, 2)
    close["mean_response"] -= 2 * WOBBLE
    found = answer_for(samples(-0.5, 1), close, samples(-1, 2))
    assert (found.headline[:9], found.featured) == ("C beats A", 2)
    assert found.details[2:] == ["It also beats B.", "These calls cannot separate it from D."]


def test_a_rival_that_is_ahead_on_another_measure_is_named():
    found = answer_for(samples(-1, 2), samples(-0.5, 5))
    assert found.details[2].startswith("Against C it has a loss: the share on time falls by 3.0")


def test_extra_relocations_are_told():
    moving = samples(-1, 2) | {"relocations_per_day": np.full(4, 40.0)}
    assert "Crews make 40 more relocations a day." in answer_for(moving).details


@pytest.mark.parametrize(("rise", "verdict"), [(0.5, "better"), (6, "better but not everywhere")])
def test_the_largest_loss_is_always_told_and_a_large_one_is_in_the_headline(rise, verdict):
    def outcome(name, overall, in_zone_3):
        counts = np.full((5, 25), 10)
        minutes = counts * np.where(np.arange(25) == 3, in_zone_3, 8)
        areas = Areas(load_scenario("grid-uniform"), Groups(counts, minutes))
        return Outcome(name, overall, {}, None, None, areas=areas)

    outcomes = outcome("A", samples(), 8), outcome("B", samples(-1, 2), 8 + rise)
    found = answer(Comparison(None, 5, 0, outcomes))
    clause = f"in zone 3, with 4.0% of calls, mean response rises by {rise:.2f} minutes"
    assert found.verdicts[1] == verdict
    assert found.details[-1].startswith(f"Largest loss: {clause}")
    assert (f"Yet {clause}" in found.headline) == (rise == 6)
