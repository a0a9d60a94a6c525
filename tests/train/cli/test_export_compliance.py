import csv

import pytest

from ambulance_env import evaluate
from tests.agents.towns import town

TOWN = town(3, stations=4, units=3, horizon={"calls": 200})


@pytest.fixture(autouse=True)
def saved_town(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TOWN.save("town")


def export(cli, policy, *flags):
    return cli("export", "compliance", "town", "--policy", policy, "--out", "out", *flags)


def chart(tmp_path):
    return list(csv.reader((tmp_path / "out/chart.csv").read_text().splitlines()))


def test_the_chart_counts_the_units_at_each_station(cli, tmp_path):
    table = export(cli, "closest+compliance:order=2/0/2", "--json").json["table"]
    assert table[2] == {"free": 3, "stations": {"s2": 2, "s0": 1}}
    assert chart(tmp_path) == [
        ["free units", "s2", "s0"],
        ["1", "1", ""],
        ["2", "1", "1"],
        ["3", "2", "1"],
    ]


def test_a_table_of_ones_own_need_not_be_nested_or_whole(cli, tmp_path):
    (tmp_path / "own.csv").write_text("free,station\n1,s3\n2,s1\n2,s1\n")
    assert export(cli, "compliance:table=own.csv").code == 0
    assert chart(tmp_path)[1:] == [["1", "1", ""], ["2", "", "2"], ["3", "", "2"]]


def test_the_written_table_acts_as_the_policy_does(cli):
    assert export(cli, "compliance:busy=0.4").code == 0
    policies = ["compliance:busy=0.4", "compliance:table=out/table.csv", "compliance:order=0/0/0"]
    results = evaluate(TOWN, policies, replications=2, workers=1).summary()["results"]
    assert [r["change"]["mean_response"]["mean"] == 0 for r in results] == [True, True, False]


def test_nothing_is_overwritten_and_other_policies_are_refused(cli, tmp_path):
    assert "has no compliance table" in export(cli, "dmexclp").err
    export(cli, "compliance")
    before = chart(tmp_path)
    assert export(cli, "compliance:order=3").code == 2
    assert chart(tmp_path) == before
