"""A small case of the recovery study. The true city is the independent model."""

import pytest

from ambulance_env.evaluation.simulation import simulate
from ambulance_env.importers.calls import export_log
from tests.ambulance_env.importers.calls.town import plain_city
from train.experiments.recovery.study import Answers, Given, ask, imported, write_table


def test_an_imported_city_gives_the_true_answers(tmp_path):
    city = plain_city(2, ambulances=14, utilisation=0.4, zones=100)
    # By chance alone, the mean of 90 days of this log would err by 1.5%.
    export_log(city, tmp_path / "log", days=200)
    copy = imported(city, tmp_path / "log", Given(fleet=True, units=False))
    turn_outs = [each.priorities[0].turn_out.expected for each in (copy, city)]
    assert turn_outs[0] == pytest.approx(turn_outs[1], abs=0.3), "the log does not give it"
    truth, _ = ask(city, replications=96)
    assert truth.more_calls > 1, "the case must be one in which load matters"
    answers, _ = ask(copy, replications=96, table=write_table(city, tmp_path / "table.csv"))
    # The copy's own table is another table, so its gain is no test of the copy.
    assert set(answers.misses(truth)) <= {"own table"}


def test_the_written_table_is_the_one_that_the_true_city_is_asked_about(tmp_path):
    city = plain_city(2, ambulances=14, utilisation=0.4, zones=100)
    policies = (
        "closest+compliance",
        f"closest+compliance:table={write_table(city, tmp_path / 't.csv')}",
    )
    own, written = (simulate(city.with_days(3), policy)[0].calls["response"] for policy in policies)
    assert own.tolist() == written.tolist()


@pytest.mark.parametrize(
    ("answers", "missed"),
    [
        (Answers(10.19, -0.14, -0.1, 2.39, -0.81), []),
        (
            Answers(10.21, -0.16, -0.1, 2.41, -0.79),
            ["level", "compliance table", "more calls", "more units"],
        ),
    ],
)
def test_a_miss_is_beyond_2_percent_of_the_level_or_20_of_a_change(answers, missed):
    assert answers.misses(Answers(10, -0.1, -0.1, 2, -1)) == missed
