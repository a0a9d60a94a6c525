import numpy as np
import pytest

from ambulance_env import evaluate, load_scenario
from ambulance_env.evaluation.fairness import Areas, area_of, largest_loss, worst_served_response
from ambulance_env.evaluation.groups import Groups
from ambulance_env.evaluation.intervals import interval
from tests.reference.examples import line


def sampled(random, means, rates, replications=30):
    """Areas whose responses are exponential, with these means."""
    counts = random.poisson(rates, (replications, len(means)))
    return Groups(counts, random.gamma(counts, means))


def test_the_worst_served_are_the_slowest_areas_with_a_twentieth_of_the_calls():
    counts = np.tile([2, 90, 8], (4, 1))
    samples = worst_served_response(Groups(counts, counts * [30.0, 5, 10]))
    assert samples == pytest.approx((2 * 30 + 3 * 10) / 5)


def test_with_few_calls_to_rank_by_slow_areas_show_but_are_understated():
    random, means = np.random.default_rng(0), np.r_[np.full(5, 20), np.full(95, 8.0)]
    found = [worst_served_response(sampled(random, means, 1.5)).mean() for _ in range(200)]
    assert 18 < np.mean(found) < 20


def test_areas_with_few_calls_do_not_inflate_the_measure():
    random, means, truth = np.random.default_rng(0), np.full(100, 8.0), 8
    found = [interval(worst_served_response(sampled(random, means, 1.5))) for _ in range(200)]
    assert np.mean([each["mean"] for each in found]) == pytest.approx(truth, rel=0.03)
    # The slowest five of a hundred such means would be about 10.6 where all are really 8.
    assert np.mean([each["low"] < truth < each["high"] for each in found]) > 0.9


def test_one_replication_has_no_others_to_rank_by():
    assert np.isnan(worst_served_response(sampled(np.random.default_rng(0), [5, 6], 9, 1))).all()


def test_a_change_has_a_true_interval_when_the_calls_differ_in_number():
    random, means = np.random.default_rng(0), np.full(3000, 8.0)
    before, extra = sampled(random, means, 10), sampled(random, means + 6, 5)
    mean, half = Groups(*map(np.add, before, extra)).change(before)
    assert (np.abs(mean - 2) <= half).mean() == pytest.approx(0.95, abs=0.02)


def test_chance_alone_is_seldom_called_a_loss():
    random, scenario = np.random.default_rng(0), load_scenario("grid-uniform")

    def areas():
        return Areas(scenario, sampled(random, np.full(25, 8.0), np.geomspace(0.05, 20, 25)))

    assert np.mean([largest_loss(areas(), areas()) is not None for _ in range(300)]) < 0.05


def test_a_village_that_loses_its_unit_is_the_largest_loss(cli, tmp_path):
    rates = [0, 0, 0.6, 0, 0.6, 0, 0, 0, 0, 0, 0.05]
    stations = [{"name": "town", "zone": 2}, {"name": "suburb", "zone": 4}]
    stations.append({"name": "village", "zone": 10})
    fleet = [{"station": "town"}, {"station": "village"}]
    job = {"on_scene": 0, "turn_out": 1}
    line(None, fleet, [job], demand=rates, stations=stations).save(folder := tmp_path / "line")
    policies = ("--policy", "closest", "--policy", "mexclp:cover=1")
    found = cli("report", folder, *policies, "--out", tmp_path / "r.html", "--json").json
    before, after = found["results"]
    loss = after["largest_loss"]
    assert (loss["zones"], loss["area"]) == (["10"], "in zone 10 (near village)")
    assert loss["change"]["mean"] == pytest.approx(6, abs=0.2)  # the drive from the suburb
    assert loss["share_of_calls"] == pytest.approx(0.04, abs=0.005)
    assert (
        after["change"]["mean_response"]["high"]
        < 0
        < after["change"]["worst_served_response"]["low"]
    )
    assert before["largest_loss"] is None
    assert "Yet in zone 10 (near village), with " in found["answer"]["headline"]
    assert "trade-off" in found["answer"]["headline"]


def test_many_zones_are_pooled_into_areas():
    county = load_scenario("county")
    assert len(np.unique(area_of(county))) == 100
    [outcome] = evaluate(county, days=1, replications=3).outcomes
    assert outcome.areas.responses.calls.sum() == outcome.samples["calls"].sum()
