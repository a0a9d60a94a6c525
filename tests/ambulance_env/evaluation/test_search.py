from functools import partial

from ambulance_env import load_policy
from ambulance_env.evaluation.search import local_search, replication_loss
from tests.reference.examples import line


class OneUnit:
    """Where on a line should one unit wait? With no queue, the best place is the calls' median."""

    def build(self, zone):
        demand = [0.1] * 7 + [0.3, 0.2, 0.2, 0.2]
        return line(None, [{"zone": zone}], [{"on_scene": 0}], demand=demand), load_policy(
            "closest"
        )

    def moves(self, zone):
        return [step for step in (-1, 1) if 0 <= zone + step <= 10]

    def apply(self, zone, step):
        return zone + step


search = partial(local_search, OneUnit(), loss=partial(replication_loss, "response_time", None))


def test_it_climbs_from_a_poor_start_to_the_optimum():
    found = search([0], calls=1e6, workers=1)
    assert (found.solution, found.tried, found.is_local_optimum) == (7, 9, True)


def test_it_stops_when_the_budget_is_spent_with_the_best_so_far():
    found = search([0, 2], calls=30_000, workers=1)
    assert 2 < found.solution < 7
    assert not found.is_local_optimum


def test_what_is_left_of_the_budget_goes_to_the_other_starts():
    class WithAWall(OneUnit):
        def moves(self, zone):
            return [step for step in super().moves(zone) if zone + step != 6]

    loss = partial(replication_loss, "response_time", None)
    assert local_search(WithAWall(), [5], loss, calls=1e6, workers=1).solution == 5
    assert local_search(WithAWall(), [5, 10], loss, calls=1e6, workers=1).solution == 7
