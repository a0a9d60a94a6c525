"""Running a policy on the engine."""

import math
from collections.abc import Iterator

import numpy as np

from ambulance_env.engine.batch import Engine, require_count
from ambulance_env.engine.tables import call_capacity
from ambulance_env.errors import InputError
from ambulance_env.evaluation.catalogue import PolicyLike, load_policy
from ambulance_env.evaluation.measures import Records, records
from ambulance_env.evaluation.policy import Policy
from ambulance_env.scenario.catalogue import ScenarioLike, load_scenario
from ambulance_env.scenario.model import Scenario

_CALLS_IN_A_BATCH = 4_000_000  # about 300 MB of records
_LARGEST_BATCH = 256


def make_engine(scenario: Scenario, policy: Policy, size: int, trips: bool = False) -> Engine:
    """An engine that asks what a prepared policy takes."""
    return Engine(
        scenario,
        size,
        decisions=policy.decisions,
        nearest=policy.nearest,
        stations_only=policy.stations_only,
        record_trips=trips,
    )


def run_to_end(engine: Engine, policy: Policy) -> None:
    """From a reset engine."""
    policy.reset(engine)
    while not engine.done.all():
        engine.step(policy.act(engine))
        if engine.masked.any():
            raise InputError(
                f"{type(policy).__name__}.act returned an action beyond engine.count. An action "
                "is a position in engine.candidates, and not a unit's number."
            )


def each_replication(
    scenario: ScenarioLike,
    policy: PolicyLike = "closest",
    *,
    replications: int = 1,
    seed: int = 0,
    stream: str = "evaluation",
    trips: bool = False,
    batch: int | None = None,
) -> Iterator[Records]:
    """`simulate` in bounded memory: each item holds only until the next is taken."""
    require_count("The number of replications", replications)
    policy = load_policy(policy)
    scenario = policy.prepare(load_scenario(scenario))
    if not isinstance(scenario, Scenario):
        raise InputError(f"{type(policy).__name__}.prepare must return the scenario.")
    if batch is None:
        # With nothing to ask, a batch shares no cost, and a small one stays in the cache.
        calls = _CALLS_IN_A_BATCH if policy.decisions else 12_000
        batch = max(1, min(_LARGEST_BATCH, calls // call_capacity(scenario)))
        batch = math.ceil(replications / math.ceil(replications / batch))  # of even sizes
    engine = None
    for first in range(0, replications, require_count("batch", batch)):
        size = min(batch, replications - first)
        if engine is None or engine.size != size:
            engine = make_engine(scenario, policy, size, trips)
        engine.reset(seed, first + np.arange(size), stream)
        run_to_end(engine, policy)
        for index in range(size):
            yield records(engine, index)


def simulate(
    scenario: ScenarioLike,
    policy: PolicyLike = "closest",
    *,
    replications: int = 1,
    seed: int = 0,
    stream: str = "evaluation",
    trips: bool = False,
    batch: int | None = None,
) -> list[Records]:
    """The records of each replication. Its calls depend only on seed, stream and its number."""
    runs = each_replication(
        scenario,
        policy,
        replications=replications,
        seed=seed,
        stream=stream,
        trips=trips,
        batch=batch,
    )
    return [
        run._replace(calls=run.calls.copy(), trips=run.trips.copy(), units=run.units.copy())
        for run in runs
    ]
