import pytest

from agents.moveup import MoveUpPolicy, long_run_reward, solve_long_run
from agents.single_vehicle import ppo, qlearning
from ambulance_env.moveup import Network, load_network

# Calls are frequent and jobs short here, so a few steps teach a lot.
BUSY = Network(
    nodes=["near", "a", "b", "c", "far"],
    links=[(0, 1), (1, 2), (2, 3), (3, 4)],
    call_probability=[0.3, 0.2, 0.15, 0, 0.35],
    calls_per_hour=30,
    target_minutes=0,
    scene_minutes=0.5,
    hospitals=[2],
    transport_probability=1,
    handover_minutes=0.5,
)


@pytest.mark.parametrize(("learner", "steps"), [(qlearning, 1_000_000), (ppo, 260_000)])
def test_a_learner_finds_the_optimum_of_a_small_network(learner, steps):
    optimum = solve_long_run(BUSY).reward
    assert long_run_reward(BUSY, MoveUpPolicy.standing_still(BUSY)) < 0.8 * optimum
    *_, (done, policy) = learner.train(BUSY, steps, seed=0, reports=2)
    assert steps <= done < 1.1 * steps
    assert long_run_reward(BUSY, policy) > 0.99 * optimum


@pytest.mark.parametrize("learner", [qlearning, ppo])
def test_the_seed_decides_the_policy(learner):
    def moves(seed):
        *_, (_, policy) = learner.train(load_network("line-30"), 30_000, seed, reports=1)
        return policy.next_node.tolist()

    assert moves(1) == moves(1) != moves(2)
