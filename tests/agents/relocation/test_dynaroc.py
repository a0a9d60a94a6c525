import math
from itertools import combinations, product

import numpy as np
import pytest

from agents import simulate
from agents.relocation.dynaroc import Dynaroc
from ambulance_env.engine.state import Kind, Status
from ambulance_env.errors import InputError
from tests.agents.towns import Masked, free_units, preparedness, town, watch
from train.experiments.benchmarks.dynaroc import measure

WIDE = {"units_tried": 9, "sites_tried": 99, "iterations": 2000, "strict": True}


def small(seed, zones=7, calls=40, **operations):
    scenario = town(seed, zones=zones, stations=3, units=5, horizon={"calls": calls})
    return scenario.with_operations(sites="zones", **operations)


class Problem:
    """The paper's model at one instant. A plan maps units to zones."""

    def __init__(self, engine, policy):
        scenario, units = engine.scenario, engine.units[0]
        self.scenario, self.policy, self.paces = scenario, policy, units["pace"]
        self.bound = {unit: units["destination"][unit] for unit in free_units(engine)}
        self.drives = scenario.travel.typical(False)[units["zone"]] * units["pace"][:, None]
        at_home = preparedness(scenario, scenario.home_zones, self.paces, policy.depth)
        self.level = policy.p_min * at_home.min() * (1 - 1e-5)

    def levels(self, plan):
        where = self.bound | plan
        paces = self.paces[list(where)]
        return preparedness(self.scenario, where.values(), paces, self.policy.depth)

    def minutes(self, plan):
        """The objective, or infinity if the plan breaks a constraint."""
        longest = max((self.drives[move] for move in plan.items()), default=0)
        allowed = longest < self.policy.max_minutes and len(plan) <= self.policy.max_moves
        return longest if allowed and self.levels(plan).min() >= self.level else math.inf

    def exhaustive(self):
        return min(
            self.minutes(dict(zip(units, zones, strict=True)))
            for count in range(self.policy.max_moves + 1)
            for units in combinations(self.bound, count)
            for zones in product(range(len(self.scenario.zones)), repeat=count)
        )

    def whole_tree(self, plan):
        """The best in the tree of Table 2, with nothing cut."""
        if self.minutes(plan) < math.inf or len(plan) == self.policy.max_moves:
            return self.minutes(plan)
        worst, options = self.levels(plan).argmin(), []
        for unit in self.bound.keys() - plan.keys():
            lifting = [
                (self.drives[unit, zone], unit, zone)
                for zone in np.flatnonzero(self.drives[unit] < self.policy.max_minutes)
                if self.levels(plan | {unit: zone})[worst] >= self.level
            ]
            options += [sorted(lifting)[: self.policy.sites_tried]] if lifting else []
        moves = [move for row in sorted(options)[: self.policy.units_tried] for move in row]
        return min((self.whole_tree(plan | {u: zone}) for _, u, zone in moves), default=math.inf)


def rounds(scenario, policy):
    for engine, _ in watch(scenario, policy):
        if engine.kind[0] == Kind.MOVE_UP and engine.moves[0] == 0:
            sites = enumerate(policy.sites[0])
            plan = {unit: scenario.site_zones[site] for unit, site in sites if site >= 0}
            yield Problem(engine, policy), plan


@pytest.mark.parametrize(("seed", "depth"), [(0, 7), (1, 2), (2, 1)])
def test_with_one_move_it_equals_exhaustive_search(seed, depth):
    policy, moved = Dynaroc(0.9, max_moves=1, max_minutes=12, depth=depth, **WIDE), 0
    for problem, plan in rounds(small(seed, zones=20), policy):
        assert problem.minutes(plan) == pytest.approx(problem.exhaustive())
        moved += len(plan)
    assert moved > 3
    assert policy.searches - policy.failures == moved


def test_with_several_moves_it_is_feasible_and_mostly_optimal():
    """It is a heuristic: each move must lift the worst zone alone, where two might share that."""
    policy, optimal = Dynaroc(0.9, max_moves=2, **WIDE), []
    for seed in range(6):
        for problem, plan in rounds(small(seed, calls=25), policy):
            if plan:
                assert problem.minutes(plan) < math.inf
            if 0 < (best := problem.exhaustive()) < math.inf:
                optimal.append(problem.minutes(plan) == pytest.approx(best))
    assert len(optimal) > 20
    assert np.mean(optimal) > 0.5


@pytest.mark.parametrize("depth", [7, 2])
def test_it_finds_the_best_plan_in_the_papers_tree(depth):
    policy, sizes = Dynaroc(1.1, units_tried=2, sites_tried=2, depth=depth, strict=True), set()
    for seed in (3, 4, 5):
        for problem, plan in rounds(small(seed, zones=20, calls=25), policy):
            assert problem.minutes(plan) == pytest.approx(problem.whole_tree({}))
            sizes.add(len(plan))
    assert {1, 2} <= sizes


def test_by_default_it_takes_the_best_plan_for_the_highest_level_that_has_one():
    policy, steps = Dynaroc(1.5, units_tried=2, sites_tried=2), []
    for seed in (3, 4):
        for problem, plan in rounds(small(seed, zones=20, calls=25), policy):
            lowest, step = problem.levels({}).min(), 0
            while (best := problem.whole_tree({})) == math.inf:
                problem.level, step = 0.8 * problem.level, step + 1
            assert problem.minutes(plan) == pytest.approx(best)
            assert not plan or problem.levels(plan).min() > lowest
            steps.append((seed, step, bool(plan)))
        searches = [(step > 0, moved) for each, step, moved in steps if each == seed]
        assert policy.partial_plans == searches.count((True, True))
        assert policy.failures == searches.count((True, False))
    assert {1, 2, 3} <= {step for _, step, moved in steps if moved}


def test_a_level_out_of_reach_stops_only_the_strict_search():
    def relocations(policy):
        return simulate(small(3, zones=20), policy)[0].units["relocations"].sum()

    assert relocations("dynaroc:p_min=100,strict=true") == 0
    assert relocations("dynaroc:p_min=100") > 20


def test_it_says_whether_every_zone_is_at_the_level():
    policy, seen = Dynaroc(0.8), set()
    for engine, _ in watch(small(3, zones=20), policy):
        problem = Problem(engine, policy)
        prepared = problem.levels({}).min() >= problem.level
        assert policy.is_prepared(engine, 0) == prepared
        seen.add(prepared)
    assert seen == {False, True}


def test_it_plans_the_best_move_of_the_units_that_the_mask_allows():
    policy, moved = Dynaroc(0.9, max_moves=1, max_minutes=12, **WIDE), 0
    scenario = small(0, zones=20, calls=80)
    for engine, _ in watch(scenario, Masked(policy, Kind.MOVE_UP, [1, 2])):
        if engine.kind[0] == Kind.MOVE_UP and engine.moves[0] == 0:
            problem, sites = Problem(engine, policy), enumerate(policy.sites[0])
            plan = {unit: scenario.site_zones[site] for unit, site in sites if site >= 0}
            allowed = problem.bound.keys() - {1, 2}
            plans = [{}, *({unit: zone} for unit in allowed for zone in range(20))]
            assert plan.keys() <= allowed
            assert problem.minutes(plan) == pytest.approx(min(map(problem.minutes, plans)))
            moved += len(plan)
    assert moved > 3


@pytest.mark.parametrize("kind", [Kind.MOVE_UP, Kind.POST])
@pytest.mark.parametrize("policy", ["dynaroc:p_min=1.2", "compliance"])
def test_a_planned_move_that_the_mask_rules_out_is_dropped(policy, kind):
    masked, chosen = Masked(policy, kind, range(1, 20, 2)), 0
    for engine, action in watch(small(3, zones=20), masked):
        assert engine.legal[0, action]
        chosen += engine.kind[0] == kind and action > 0
    assert chosen > 0


def test_one_iteration_looks_only_one_move_ahead():
    plans = [plan for _, plan in rounds(small(3, zones=20), Dynaroc(0.9, iterations=1))]
    assert max(map(len, plans)) == 1


@pytest.mark.parametrize("instant", [False, True])
def test_the_plan_is_carried_out(instant):
    policy, moves = Dynaroc(1.2, strict=True), 0
    scenario = small(3, zones=20, instant_relocation=instant)
    for engine, action in watch(scenario, policy):
        if engine.kind[0] == Kind.MOVE_UP and action == 0 and engine.moves[0]:
            assert Problem(engine, policy).minutes({}) == 0
            assert engine.moves[0] == (policy.sites[0] >= 0).sum()
            moves += engine.moves[0]
    assert moves > 5


@pytest.mark.parametrize("reassign_from", [(), ("2",)])
def test_a_unit_that_can_be_reassigned_still_counts(reassign_from):
    """Just after the only call's unit is sent, it has not left home."""
    calls = {"time": [1, 900], "zone": [5, 5], "priority": [1, 1]}
    scenario = town(priorities=2, calls=calls, horizon={"calls": 2})
    first, second = scenario.priorities
    scenario = scenario.replace(priorities=[first.replace(reassign_from=reassign_from), second])
    policy = Dynaroc(1)
    engine, _ = next(watch(scenario, policy))
    assert (engine.units[0]["status"] == Status.TO_SCENE).sum() == 1
    assert policy.searches == (0 if reassign_from else 1)


@pytest.mark.parametrize("policy", ["andersson+dmexclp+dynaroc:p_min=1.1", "zhen+compliance"])
def test_a_batch_decides_as_each_replication_does_alone(policy):
    scenario = town(priorities=2).with_operations(sites="zones", dispatch_on_the_way=False)
    together, alone = (simulate(scenario, policy, replications=3, batch=size) for size in (3, 1))
    assert together[2].units["relocations"].sum() > 0
    for one, other in zip(together, alone, strict=True):
        assert one.calls["response"].tolist() == other.calls["response"].tolist()


@pytest.mark.parametrize("policy", ["dynaroc", "compliance"])
def test_a_scenario_without_move_ups_is_refused(policy):
    with pytest.raises(InputError, match=f"{policy} moves idle units.*move_up_interval"):
        simulate(small(0, move_up_after_dispatch=False), policy)


@pytest.mark.parametrize(
    "setting", ["p_min=-1", "max_minutes=0", "max_moves=0", "decay=2", "iterations=999999999"]
)
def test_bad_settings_are_refused(setting):
    with pytest.raises(InputError, match=setting.partition("=")[0]):
        simulate(small(0), f"dynaroc:{setting}")


def test_the_benchmark_times_real_searches():
    figures = measure(days=0.1)
    assert figures["solves"] > 10
    assert 0 <= figures["median_ms"] <= figures["longest_ms"]
