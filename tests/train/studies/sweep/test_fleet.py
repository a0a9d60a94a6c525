import pytest

from train.studies.sweep.fleet import fleet_needed, spell_need


@pytest.mark.parametrize(
    ("means", "expected", "said"),
    [
        ({5: 0.8, 6: 0.92, 7: 0.95}, (6, 5, 6), "Exactly 6"),
        ({4: 0.8, 8: 0.95}, (8, 4, 8), "between 5 and 8"),
        ({5: 0.8, 6: 0.895, 7: 0.905, 8: 0.95}, (7, 5, 8), "between 6 and 8"),
        ({5: 0.7, 6: 0.8}, (None, 6, None), "no fleet tried reaches it. At least 7"),
        ({5: 0.95, 6: 0.97}, (5, None, 5), "At most 5"),
        ({5: 0.895, 6: 0.905}, (6, None, None), "more replications"),
        ({5: 0.92, 6: 0.8, 7: 0.95}, (7, 6, 7), "Exactly 7"),
    ],
)
def test_the_answer_claims_no_more_than_the_intervals_show(means, expected, said):
    shares = {n: {"mean": m, "low": m - 0.01, "high": m + 0.01} for n, m in means.items()}
    need = fleet_needed(shares, 0.9)
    assert (need.ambulances, need.too_few, need.enough) == expected
    assert said in spell_need(need)
