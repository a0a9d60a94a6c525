import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from agents import simulate
from agents.advisor import Advisor, Tick, estimate, replay
from ambulance_env.errors import InputError
from tests.agents.advisor.town import Fussy, request, status, street, town

FORMAT_1 = Path(__file__).with_name("format-1.sqlite")


@pytest.fixture
def database(tmp_path):
    """On the street: W1 took 6 minutes to request 1, E1 is sent to 2, and 3 waits."""
    return Path(shutil.copy(FORMAT_1, tmp_path))


def change(database, statement):
    with closing(sqlite3.connect(database)) as connection, connection:
        connection.execute(statement)


def test_format_1_carries_on_and_can_be_estimated_from(database):
    with Advisor(street(), database=database) as advisor:
        (instruction,) = advisor.advise(status("2026-03-02T08:30", "W1", "idle")).instructions
    assert (instruction.request, instruction.due_at_scene.isoformat()) == (
        "3",
        "2026-03-02T08:32:00",
    )
    found = estimate(street(), database)
    assert (found.requests, found.trips, found.days) == (3, 1, pytest.approx(30 / 1440))


def contents(database):
    """The format, and every table's rows by its name."""
    with closing(sqlite3.connect(database)) as connection:
        run = connection.execute
        names = run("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        tables = {name: run(f"SELECT * FROM {name}").fetchall() for (name,) in names}
        return run("PRAGMA user_version").fetchone()[0], tables


def test_an_advisor_migrates_format_1_whole_and_a_reader_leaves_it_be(database):
    _, old = contents(database)
    before = estimate(street(), database)
    assert contents(database) == (1, old)
    with Advisor(street(), database=database, learn_paces=True) as advisor:
        # 6 minutes for a drive of 4, with five usual drives added to both.
        assert advisor.paces == {"W1": pytest.approx(26 / 24), "E1": 1}
    trips = [(*trip, 1.0) for trip in old["trips"]]
    assert contents(database) == (2, old | {"trips": trips, "traffic": []})
    assert estimate(street(), database) == before


def test_a_migration_that_fails_part_of_the_way_leaves_format_1(database):
    change(database, "CREATE TABLE traffic (somebodys_own)")
    before = contents(database)
    with pytest.raises(InputError, match="traffic already exists"):
        Advisor(street(), database=database)
    assert contents(database) == before


def test_format_2_carries_on_with_its_traffic_and_its_crews_paces(tmp_path):
    """From 08:00 drives take twice as long for an hour. W1 took 12 minutes over a usual 4."""
    database = shutil.copy(FORMAT_1.with_name("format-2.sqlite"), tmp_path)
    assert estimate(street(), database).trips == 1
    with Advisor(street(), database=database, learn_paces=True) as advisor:
        assert advisor.paces == {"W1": pytest.approx(52 / 48), "E1": 1}
        (instruction,) = advisor.advise(request("2026-03-02T08:30", "2", "e")).instructions
    assert instruction.due_at_scene.isoformat() == "2026-03-02T08:39:00"


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("PRAGMA user_version = 3", "has format 3.*Upgrade"),
        ("PRAGMA application_id = 7", "not an advisor's database"),
        ("UPDATE advisor SET state = replace(state, '1', '9')", "damaged"),
        ("UPDATE advisor SET layout = 'other'", "other zones"),
    ],
)
def test_a_database_that_cannot_be_carried_on_is_refused_untouched(database, statement, words):
    change(database, statement)
    before = database.read_bytes()
    with pytest.raises(InputError, match=words):
        Advisor(street(), database=database)
    assert database.read_bytes() == before


def test_other_files_are_refused(tmp_path):
    (tmp_path / "notes").write_text("Not a database, but somebody's notes.\n" * 9)
    with pytest.raises(InputError, match="not a database"):
        Advisor(street(), database=tmp_path / "notes")
    with pytest.raises(InputError, match="no database"):
        estimate(street(), tmp_path / "missing")
    Advisor(street(), database=tmp_path / "new").close()
    with pytest.raises(InputError, match="no history"):
        estimate(street(), tmp_path / "new")


def test_a_second_advisor_is_refused_and_the_first_carries_on(database, tmp_path):
    (tmp_path / "link").symlink_to(database)
    with Advisor(street(), database=database) as first:
        for path in (database, tmp_path / "link"):
            with pytest.raises(InputError, match="Another advisor"):
                Advisor(street(), database=path)
        assert first.advise(Tick(time="2026-03-02T09:00")).waiting == ("3",)
        assert estimate(street(), database).requests == 3
    Advisor(street(), database=database).close()


def test_an_advisor_that_is_dropped_or_fails_to_open_blocks_no_other(database):
    Advisor(street(), database=database).advise(Tick(time="2026-03-02T09:00"))
    with pytest.raises(InputError, match="other zones") as kept_in_memory:
        Advisor(town(), database=database)
    with Advisor(street(), database=database) as advisor:
        assert advisor.advise(Tick(time="2026-03-02T09:01")).waiting == ("3",)
    del kept_in_memory


def test_a_writer_that_takes_no_lock_is_noticed(database):
    with Advisor(street(), database=database) as advisor:
        change(database, "UPDATE advisor SET answers = answers + 1")
        with pytest.raises(InputError, match="Another advisor"):
            advisor.advise(Tick(time="2026-03-02T09:00"))


def test_restarts_change_no_advice(tmp_path):
    scenario, policy = town(days=0.2), Fussy()

    class Restarted:
        def __init__(self):
            self.scenario, self.told, self.advisor = scenario, 0, None

        def advise(self, *messages):
            if self.told % 7 == 0:
                if self.advisor:
                    self.advisor.close()
                self.advisor = Advisor(scenario, policy, database=tmp_path / "history")
            self.told += 1
            return self.advisor.advise(*messages)

    run, restarted = simulate(scenario, policy, trips=True)[0], Restarted()
    assert list(replay(restarted, run)) == list(replay(Advisor(scenario, policy), run))
    restarted.advisor.close()
    found = estimate(scenario, tmp_path / "history")
    assert found.requests == len(run.calls) - 1
    # The simulator sets a drive's speed at dispatch, which a few trips leave in the next period.
    assert found.scenario.travel.factors == pytest.approx(scenario.travel.factors, rel=0.02)


def test_estimates_find_demand_speeds_and_paces_that_the_scenario_had_wrong(tmp_path):
    """Each hour both units drive from home; E1 is 1.5 times slower, and 08:00 twice as slow."""
    with Advisor(street(), database=tmp_path / "history", alternatives=0) as advisor:
        for hour in range(24 * 20):
            now, traffic = 60.0 * hour, 2 if hour % 24 == 8 else 1
            advisor.advise(
                status(now, "W1", "idle", zone="a"),
                status(now, "E1", "idle", zone="g"),
                request(now, f"w{hour}", "c"),
                request(now, f"e{hour}", "e"),
                status(now, "W1", "to_scene", request=f"w{hour}"),
                status(now, "E1", "to_scene", request=f"e{hour}"),
            )
            forgot = 50 * (hour == 30)
            advisor.advise(
                status(now + 4 * traffic, "W1", "on_scene"),
                status(now + 6 * traffic + forgot, "E1", "on_scene"),
            )
    found = estimate(street(), tmp_path / "history")
    assert (found.requests, found.trips, found.trips_left_out) == (960, 959, 1)
    rates, factors = found.scenario.demand.by_zone(), np.array(found.scenario.travel.factors)
    # Twenty days of 2 and 0 calls an hour, with one day of the scenario's 0.7.
    assert rates.sum(axis=1) == pytest.approx([40.7 / 21, 0.7 / 21], rel=0.01)
    assert rates[0] / rates[0].sum() == pytest.approx([0, 0, 0.5, 0, 0.5, 0, 0], abs=0.01)
    west, east = (unit.pace for unit in found.scenario.fleet)
    assert np.delete(factors, 8) * west == pytest.approx(1, rel=0.02)
    assert factors[8] * west == pytest.approx(2, rel=0.07)
    assert east / west == pytest.approx(1.5, rel=0.02)
    with Advisor(found.scenario, database=tmp_path / "history") as advisor:
        assert advisor.advise(status(now + 30, "E1", "idle")).postings[0].station == "East"


def test_time_that_the_advisor_was_stopped_is_not_counted(tmp_path):
    for start in (0, 5000):
        with Advisor(street(), database=tmp_path / "history") as advisor:
            advisor.advise(request(start, str(start), "a"))
            advisor.advise(Tick(time=start + 720))
    assert estimate(street(), tmp_path / "history").days == 1
