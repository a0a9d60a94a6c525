import csv

import numpy as np
import pytest

from ambulance_env import InputError, OverloadWarning, evaluate, load_scenario
from tests.reference.examples import line, town
from tests.train.studies.whatif.service import STATIONS, service
from train import whatif

TOWN = service()


def half(estimate):
    return estimate["high"] - estimate["mean"]


def longer_handover():
    handover = {"distribution": "empirical", "quantiles": [12, 20, 28, 60]}
    return TOWN.replace(priorities=[p.replace(handover=handover) for p in TOWN.priorities])


GRID = load_scenario("grid-centred", ambulances=10)
BY_HAND = [
    (TOWN, "demand=+20%", TOWN.with_calls_per_day(1.2 * TOWN.demand.calls_per_day)),
    (TOWN, "demand=-15%", TOWN.with_calls_per_day(0.85 * TOWN.demand.calls_per_day)),
    (GRID, "demand=+20%", GRID.with_calls_per_day(1.2 * 1440)),
    (TOWN, "handover=+10", longer_handover()),
    (TOWN, "close=R01", service(homes=(4, 4, 4, 1, 2, 3, 4))),
    (TOWN, "move=R01:52.03,4.36", service(STATIONS | {"R01": (52.03, 4.36)})),
]


@pytest.mark.parametrize(("scenario", "case", "by_hand"), BY_HAND, ids=[row[1] for row in BY_HAND])
def test_a_case_agrees_with_an_edit_by_hand_and_is_known_more_closely(scenario, case, by_hand):
    before, after = whatif(scenario, [case], replications=60).summary()["results"]
    [edited] = evaluate(by_hand, replications=60, seed=1).summary()["results"]
    change = after["change"]["mean_response"]
    assert abs(change["mean"]) > half(change)
    for name in ("mean_response", "on_time"):
        error = np.hypot(half(after[name]), half(edited[name]))
        assert after[name]["mean"] == pytest.approx(edited[name]["mean"], abs=1.5 * error)
        assert half(after["change"][name]) < 0.8 * np.hypot(half(before[name]), half(edited[name]))


def test_the_first_row_is_what_evaluate_gives(cli):
    flags = ("grid-centred", "--policy", "composite", "--replications", 4, "--ambulances", 9)
    found = cli("whatif", *flags, "--case", "ambulances=+1", "--json").json["results"]
    [expected] = cli("evaluate", *flags, "--json").json["results"]
    assert found[0] == expected | {"case": "as it is", "ambulances": 9, "notes": []}
    assert (found[1]["case"], found[1]["ambulances"]) == ("ambulances=+1", 10)


def test_a_folder_with_more_demand_keeps_the_calls_too(tmp_path):
    BY_HAND[0][2].save(tmp_path / "busier")
    _, folder, typed = whatif(TOWN, [tmp_path / "busier", "demand=+20%"], replications=3).outcomes
    assert folder.samples["mean_response"] == pytest.approx(typed.samples["mean_response"])


def test_replayed_calls_under_several_policies():
    found = whatif(town(), ["demand=-30%"], ["closest", "closest+dmexclp"], replications=2)
    rows = [(r["case"], r["policy"], r["calls"]) for r in found.summary()["results"]]
    assert rows == [
        (case, policy, calls)
        for policy in ("closest", "closest+dmexclp")
        for case, calls in (("as it is", 600), ("demand=-30%", 420))
    ]


def erlang_wait(servers, load, minutes=10):
    """The mean wait in an M/M/c queue."""
    blocked = 1
    for count in range(1, servers + 1):
        blocked = load * blocked / (count + load * blocked)
    return blocked / (1 - load / servers * (1 - blocked)) * minutes / (servers - load)


def test_the_units_that_make_up_for_a_case_are_those_of_erlangs_formula():
    job = {"on_scene": {"distribution": "exponential", "mean": 10}}
    fleet, stations = [{"station": "base"}] * 5, [{"name": "base", "zone": 0}]
    queue = line(None, fleet, [job], demand=[21] + [0] * 10, stations=stations)
    cases = {"demand=+70%": 1.7, "demand=-55%": 0.45, "demand=+0%": 1}
    with pytest.warns(OverloadWarning, match=r"With demand=\+70%"):
        found = whatif(queue, list(cases), make_up=True, days=4, replications=20).summary()
    for result, factor in zip(found["results"][1:], cases.values(), strict=True):
        enough = [c for c in range(1, 20) if c > 3.5 * factor]
        need = next(c for c in enough if erlang_wait(c, 3.5 * factor) <= erlang_wait(5, 3.5)) - 5
        answer = result["make_up"]["mean_response"]
        assert answer["at_least"] <= need == answer["ambulances"] <= answer["at_most"]


def test_the_units_that_a_case_added_are_the_first_to_be_spared():
    found = whatif(TOWN, ["ambulances=+2"], make_up=True, replications=5).summary()["results"][1]
    assert found["make_up"]["mean_response"]["ambulances"] == -2


def test_no_fleet_makes_up_for_a_station_that_was_the_only_one_near():
    stations = [{"name": "near", "zone": 0}, {"name": "far", "zone": 9}]
    scenario = line(None, [{"station": "near"}] * 2, demand=[1] + [0] * 10, stations=stations)
    found = whatif(scenario, ["close=near"], make_up=True, replications=5).summary()["results"][1]
    assert found["make_up"]["on_time"] == {
        "ambulances": None, "at_least": 9, "at_most": None, "most_tried": 8
    }  # fmt: skip


def test_the_command_tells_of_standards_and_writes_the_report(cli, tmp_path):
    TOWN.replace(standards=[{"mean": 9}, {"priority": "1", "share": 0.99}]).save(tmp_path / "town")
    cases = ("--case", "close=Saint-André; turn-out=+5", "--case", "open=52.0,4.355")
    out = tmp_path / "out"
    done = cli("whatif", tmp_path / "town", *cases, "--replications", 8, "--out", out)
    for text in (done.out, (out / "report.html").read_text("utf-8")):
        assert "With close=Saint-André; turn-out=+5, mean response rises by " in text
        assert "The standard for all calls: mean at most 9 min is no longer met." in text
        assert "The standard for priority 1: 99% on time is still not met." in text
        assert "The travel times of New station are estimated" in text
    rows = csv.DictReader((out / "results.csv").read_text("utf-8-sig").splitlines())
    assert {row["case"] for row in rows} == {"as it is", *cases[1::2]}


def test_the_measures_of_limits_show_only_where_they_bear(cli, tmp_path):
    TOWN.save(tmp_path / "town")
    command = ("whatif", tmp_path / "town", "--replications", 2, "--case")
    assert "a day)" not in cli(*command, "demand=+5%").out
    case = "handover=+5; limits.breaks={minutes=30, earliest=200, latest=210}"
    found = cli(*command, case, "--json").json["results"][1]
    lines = cli(*command, case).out.splitlines()
    at = next(at for at, line in enumerate(lines) if "breaks missed a day" in line)
    assert lines[at].split("  ")[-1].strip() == "lost at hospital (h a day)"
    for name in ("breaks_missed_per_day", "hospital_hours_lost_per_day"):
        assert found[name]["mean"] > 0
        assert f" {found[name]['mean']:.1f} ± " in lines[at + 2]


def test_a_wrong_case_is_refused_before_any_runs(cli, tmp_path):
    done = cli(
        "whatif", "county", "--case", "demand=+5%", "--case", "close=x", "--out", tmp_path / "o"
    )
    assert (done.code, done.out, (tmp_path / "o").exists()) == (2, "", False)
    with pytest.raises(InputError, match="list of one or more cases"):
        whatif("county", "demand=+5%")


def test_a_policy_that_does_not_fit_a_case_names_the_case(tmp_path):
    (tmp_path / "table.csv").write_text("free,station\n1,R01\n")
    policy = f"compliance:table={tmp_path / 'table.csv'}"
    with pytest.raises(InputError, match=r"With close=R01: .*Unknown station 'R01'"):
        whatif(TOWN, ["ambulances=+1", "close=R01"], [policy], replications=2)


def test_the_results_repeat_the_scenarios_caveats(cli, tmp_path):
    TOWN.replace(caveats=["Its speeds are <guessed>."]).save(tmp_path / "town")
    arguments = "whatif", tmp_path / "town", "--case", "close=R01", "--replications", 2
    printed = cli(*arguments, "--out", tmp_path / "page.html").out
    assert printed.count("Its speeds are <guessed>.") == 1
    assert "Its speeds are &lt;guessed&gt;." in (tmp_path / "page.html").read_text("utf-8")
    assert cli(*arguments, "--json").json["caveats"] == ["Its speeds are <guessed>."]
