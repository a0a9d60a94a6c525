"""Nothing that a user does to an engine's arrays, or hands to it, gives a false result."""

import gymnasium as gym
import numpy as np
import pytest

from agents import Policy, load_policy, simulate
from ambulance_env import Engine, InputError, Kind, Preparedness, load_scenario
from ambulance_env.evaluation.simulation import make_engine
from tests.reference.examples import SETTINGS, town


def started(size=3, scenario="grid-uniform", **arguments):
    engine = Engine(load_scenario(scenario), size, **arguments)
    engine.reset()
    return engine


def test_a_policy_cannot_wind_back_the_clock():
    class TimeOfDay(Policy):
        def act(self, engine):
            now = engine.now
            now %= 1440
            return np.zeros(engine.size, int)

    with pytest.raises(ValueError, match="read-only"):
        simulate("grid-uniform", TimeOfDay())


def test_every_array_that_an_engine_shows_is_read_only():
    engine = started(record_trips=True)
    shown = {name: value for name, value in vars(engine).items() if not name.startswith("_")}
    arrays = {name: value for name, value in shown.items() if isinstance(value, np.ndarray)}
    assert {"now", "units", "candidates", "legal", "sims"} <= set(arrays)
    for array in (*arrays.values(), engine.calls(0), engine.waiting(0), engine.trips(0)):
        assert not array.flags.writeable
    for name in (*arrays, "size"):
        with pytest.raises(AttributeError, match="read-only"):
            setattr(engine, name, 1)


@pytest.mark.parametrize(
    "misuse",
    [
        lambda engine: engine.step([0]),
        lambda engine: engine.step([0.0, 0.0, 0.0]),
        lambda engine: engine.step([0, -2, 0]),
        lambda engine: engine.step(np.full(3, 2**64 - 2, np.uint64)),
        lambda engine: engine.advance([0]),
        lambda engine: engine.advance([0, 0, -9]),
        lambda engine: engine.reset([1, 2]),
        lambda engine: engine.reset(0, [1, 2]),
        lambda engine: engine.reset(0, [0.5, 1, 2]),
        lambda engine: engine.rule_out(np.ones(3, bool)),
        lambda engine: Preparedness(engine).follow([1]),
        lambda engine: Preparedness(engine).follow([1, 5, 1]),
        lambda engine: Preparedness(engine).left_behind("sen", 3),
        lambda engine: Preparedness(engine).zones(engine.sims.copy()),
        lambda engine: Preparedness(engine).zones(started(scenario="county").sims),
        lambda engine: Preparedness(engine).zones(engine.sims[::2]),
        lambda engine: load_policy("composite").act(engine),
    ],
)
def test_what_compiled_code_would_trip_over_is_refused(misuse):
    engine = started()
    before = engine.sims.copy()
    with pytest.raises(InputError):
        misuse(engine)
    assert (engine.sims == before).all()


@pytest.mark.parametrize(
    "name", ["composite", "zhen", "dmexclp", "compliance", "dynaroc", "ddsm", "priority-list"]
)
def test_a_policy_that_was_reset_for_another_city_is_refused(name):
    policy = load_policy(name)
    small = make_engine(town(move_up_interval=30), policy, 3)
    large = make_engine(load_scenario("county", days=0.1), policy, 3)
    small.reset(), large.reset()
    policy.reset(small)
    with pytest.raises(InputError, match="reset with this engine"):
        policy.act(large)


@pytest.mark.parametrize("mask", [np.array([3]), np.array([True]), np.arange(8), None])
def test_a_reset_mask_must_have_a_bool_for_each_env(mask):
    envs = gym.make_vec("Ambulance/Dispatch-v0", 8)
    envs.reset(seed=0)
    with pytest.raises(InputError, match="reset_mask"):
        envs.reset(options={"reset_mask": mask})


def test_an_action_that_is_ruled_out_gets_the_default():
    engine, twin = started(), started()
    engine.rule_out(np.tile(np.arange(engine.width) < 2, (3, 1)))
    assert engine.legal[0].tolist() == [True, False, *[True] * 6]
    engine.step([0, 1, 2])
    twin.step([0, 0, 2])
    assert engine.masked.tolist() == [False, True, False]
    assert (engine.reward == twin.reward).all()
    assert (engine.legal == twin.legal).all()


def test_an_observation_has_zeros_for_an_action_that_is_ruled_out():
    env = gym.make("Ambulance/Dispatch-v0", features=("service", "coverage")).unwrapped
    whole, _ = env.reset(seed=0)
    env.engine.rule_out([np.arange(8) == 2])
    [observation], [mask] = env.task.observe()
    whole[2 * len(env.row_names) : 3 * len(env.row_names)] = 0
    assert (observation == whole).all()
    assert np.flatnonzero(~mask).tolist() == [2]


@pytest.mark.parametrize(
    "text",
    [
        "random",
        "composite",
        "andersson",
        "zhen",
        "soonest-to-hospital+dmexclp",
        "compliance",
        "ddsm",
        "station-values",
    ],
)
def test_a_rule_keeps_to_a_mask_with_holes(text):
    scenario = town(SETTINGS, count=150, move_up_after_dispatch=True)
    policy, random = load_policy(text), np.random.default_rng(0)
    engine = make_engine(policy.prepare(scenario), policy, 4)
    engine.reset()
    policy.reset(engine)
    chosen = 0
    while not engine.done.all():
        engine.rule_out(random.random(engine.legal.shape) < 0.4)
        actions = policy.act(engine)
        chosen += np.count_nonzero(actions[engine.kind != Kind.NONE])
        engine.step(actions)
        assert not engine.masked.any()
    assert chosen


def test_a_long_step_can_be_stopped_and_leaves_the_engine_whole():
    scenario, beats = load_scenario("grid-uniform", days=60), []

    def stop_at_the_second():
        beats.append(engine.now[0])
        if len(beats) == 2:
            raise KeyboardInterrupt

    engine = Engine(scenario, decisions=())
    engine.heartbeat = stop_at_the_second
    with pytest.raises(KeyboardInterrupt):
        engine.reset()
    assert 0 < beats[0] < beats[1] < 60 * 1440
    engine.step([0])
    assert (engine.calls(0)["response"] == simulate(scenario)[0].calls["response"]).all()
