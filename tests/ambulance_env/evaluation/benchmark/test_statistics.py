import numpy as np
import pytest
from scipy import stats

from ambulance_env.evaluation.benchmark.statistics import interquartile_mean, interval_over_runs


def runs(random, seeds, replications, seed_spread):
    """Scores of mean 0, with an effect of the seed, of the replication, and of both."""
    effects = seed_spread * random.normal(size=(seeds, 1)) + random.normal(size=replications)
    return effects + random.normal(size=(seeds, replications))


def test_with_one_seed_the_interval_is_the_paired_t_tests():
    values, baseline = np.random.default_rng(0).normal(size=(2, 1, 12))
    found = interval_over_runs(values, baseline)
    expected = stats.ttest_rel(values[0], baseline[0]).confidence_interval()
    assert (found["low"], found["high"]) == pytest.approx(tuple(expected))


def test_where_only_seeds_vary_the_interval_is_welchs():
    ours, theirs = np.array([1.0, 2.0, 4.0]), np.array([0.0, 0.5, 0.1, 0.9])
    found = interval_over_runs(*(np.tile(each[:, None], 5) for each in (ours, theirs)))
    expected = stats.ttest_ind(ours, theirs, equal_var=False).confidence_interval()
    assert (found["low"], found["high"]) == pytest.approx(tuple(expected))


@pytest.mark.parametrize("seed_spread", [0, 0.3, 3])
def test_the_interval_covers_the_true_mean_with_three_seeds(seed_spread):
    random = np.random.default_rng(1)
    found = [interval_over_runs(runs(random, 3, 30, seed_spread)) for _ in range(1000)]
    assert 0.92 < np.mean([each["low"] < 0 < each["high"] for each in found]) < 0.995


def test_a_replication_with_no_calls_is_left_out():
    assert interval_over_runs(np.array([[1, np.nan, 3]])) == interval_over_runs(np.array([[1, 3]]))


def test_the_interquartile_mean_is_the_trimmed_mean_of_all_runs():
    scores = np.random.default_rng(2).exponential(size=(8, 3, 5))
    expected = stats.trim_mean(scores.mean(axis=2), 0.25, axis=None)
    assert interquartile_mean(list(scores))["mean"] == pytest.approx(expected)


def test_a_task_with_more_seeds_has_no_more_weight():
    tasks = [np.full((seeds, 2), score) for score, seeds in [(0, 9), (1, 1), (3, 2), (100, 1)]]
    assert interquartile_mean(tasks) == pytest.approx({"mean": 2, "low": 2, "high": 2})


@pytest.mark.parametrize("shape", [(1, 400), (400, 1)], ids=["replications", "seeds"])
def test_the_bootstrap_sees_each_source_of_chance(shape):
    found = interquartile_mean([np.random.default_rng(3).normal(size=shape)])
    # A normal sample's interquartile mean has 1.195 times the variance of its mean.
    error = np.sqrt((1.195 if shape[0] > 1 else 1) / 400)
    assert found["high"] - found["low"] == pytest.approx(2 * 1.96 * error, rel=0.15)
