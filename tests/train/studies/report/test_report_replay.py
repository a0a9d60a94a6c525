import numpy as np
import pytest

from ambulance_env.engine.state import Status
from ambulance_env.evaluation.catalogue import load_policy
from ambulance_env.evaluation.policy import Policy
from ambulance_env.evaluation.simulation import simulate
from tests.train.studies.report.town import town
from train.studies.report.replay import record_replay

DRIVING = (Status.MOVING, Status.TO_SCENE, Status.TO_HOSPITAL, Status.GOING_HOME)


class Witness(Policy):
    """Notes what the engine says of the fleet when a new call is offered, and moves units."""

    decisions = ("dispatch", "move_up")

    def __init__(self):
        self.seen = {}

    def choose(self, decision):
        if decision.kind != "dispatch":
            return int(decision.time * 7) % len(decision.candidates)
        if decision.call.ready == decision.time:
            self.seen.setdefault(decision.time, decision.units)
        return 0


@pytest.mark.parametrize(("after_job", "drive_home"), [("home", 0), ("stay", 0), ("stay", 1)])
def test_the_replay_agrees_with_what_the_engine_said_at_the_time(after_job, drive_home):
    witness, statuses = Witness(), set()
    scenario = town(
        operations={"after_job": after_job}, limits={"drive_home": drive_home, "crew_minutes": 60}
    )
    replay = record_replay(scenario, witness, seed=0)
    calls = simulate(scenario, Witness())[0].calls
    for time, units in witness.seen.items():
        for unit, spells in zip(units, replay.spells, strict=True):
            spell = [spell for spell in spells if spell.start < time][-1]
            if (spell.status, unit.status) == (Status.IDLE, Status.TO_SCENE):
                # No record says when a unit began to turn out for a call that it later lost.
                assert calls[unit.call]["reassignments"]
                continue
            assert spell.status == unit.status
            if spell.status not in DRIVING:
                assert spell.origin == unit.zone
            statuses.add(spell.status)
    assert statuses == set(Status) - {Status.ON_BREAK} - (
        set() if drive_home else {Status.GOING_HOME}
    )


def test_the_replay_is_the_start_of_the_first_replication():
    scenario = town().with_days(5)
    replayed = record_replay(scenario, load_policy("closest"), seed=3).calls
    whole = simulate(scenario, seed=3)[0].counted
    assert len(whole) / 7 < len(replayed) < len(whole) / 4
    np.testing.assert_equal(replayed["response"][:100], whole["response"][:100])
