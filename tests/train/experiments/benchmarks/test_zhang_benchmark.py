from train.experiments.benchmarks.zhang import measure


def test_the_timed_methods_give_the_same_values():
    figures = measure(nodes=2000, rounds=3)
    assert figures["largest_difference"] < 2e-9
