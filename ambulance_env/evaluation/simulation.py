"""Run a policy on the engine, a batch of replications at a time."""

import math
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ambulance_env.checks import require_count
from ambulance_env.engine.batch import Engine
from ambulance_env.engine.state import CALL, TRIP
from ambulance_env.engine.tables import call_capacity
from ambulance_env.errors import InputError
from ambulance_env.evaluation.agent import agents_in
from ambulance_env.evaluation.catalogue import PolicyLike, load_policy
from ambulance_env.evaluation.measures import Records, records
from ambulance_env.evaluation.policy import Policy
from ambulance_env.evaluation.worker_process import Progress
from ambulance_env.machine import require_memory
from ambulance_env.scenario.catalogue import ScenarioLike, load_scenario
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.service import MINUTES_PER_DAY

_CALLS_IN_A_BATCH = 4_000_000  # about 300 MB of records
# With no decisions to ask for, a batch shares no cost, and a small one stays in the CPU's cache.
_CALLS_IN_A_BATCH_OF_DEFAULTS = 12_000
_LARGEST_BATCH = 256
_QUEUE_BYTES_PER_CALL = 12
_TRIPS_PER_CALL = 3  # to the scene, to hospital and back
_SECONDS_BETWEEN_REPORTS = 0.005
_READ_ONLY_NOTE = (
    "The engine's arrays are read-only, since writing to one would change the simulation. Work on "
    "a copy: for example `now = engine.now % 1440` or `engine.now.copy()`, and not `now %= 1440`."
)


def prepare(scenario: ScenarioLike, policy: Policy) -> Scenario:
    """Let a policy plan for a scenario, and return the scenario that it is then to run in."""
    prepared = policy.prepare(load_scenario(scenario))
    if not isinstance(prepared, Scenario):
        raise InputError(f"{type(policy).__name__}.prepare must return the scenario.")
    return prepared


def make_engine(
    scenario: Scenario, policy: Policy, size: int, trips: bool = False, *, live: bool = False
) -> Engine:
    """Make the engine that stops at a policy's decisions: for an agent, its environment's.

    Args:
        scenario: The scenario as `prepare` returned it for the policy.
        policy: The policy.
        size: The number of replications.
        trips: Keep a record of each drive.
        live: It follows a real service, so there is no warm-up for an agent to sit out.

    Returns:
        The engine, not yet reset.
    """
    listing: dict[str, Any] = {
        "decisions": policy.decisions,
        "nearest": policy.nearest,
        "stations_only": policy.stations_only,
    }
    if not (agents := agents_in(policy)):
        return Engine(scenario, size, record_trips=trips, **listing)
    overrides = {} if policy is agents[0] else listing
    settings = agents[0].settings
    return settings.engine(scenario, size, record_trips=trips, decide_in_warm_up=live, **overrides)


def run_to_end(
    engine: Engine, policy: Policy, after_step: Callable[[], None] | None = None
) -> None:
    """Let a policy take every decision of an engine that has just been reset.

    Args:
        engine: The engine.
        policy: A prepared policy.
        after_step: Is called after each step of the batch.

    Raises:
        InputError: If the policy returns an illegal action, or steps or resets the engine itself.
        ValueError: If the policy writes to one of the engine's arrays.
    """
    name = type(policy).__name__
    try:
        advances = engine.advances
        policy.reset(engine)
        _require_untouched(engine, advances, f"{name}.reset")
        while np.count_nonzero(engine.done) < engine.size:  # `all` and `any` are slower.
            actions = policy.act(engine)
            _require_untouched(engine, advances, f"{name}.act")
            engine.step(actions)
            advances += 1
            if np.count_nonzero(engine.masked):
                raise InputError(
                    f"{name}.act returned an illegal action. An action is a position in "
                    "engine.candidates, not a unit's number, and engine.legal must be true there."
                )
            if after_step:
                after_step()
    except ValueError as error:
        if "read-only" in str(error):
            error.add_note(_READ_ONLY_NOTE)
        raise


def _require_untouched(engine: Engine, advances: int, method: str) -> None:
    """Raise an InputError if a policy's method has moved the engine on from `advances` steps."""
    if engine.advances != advances:
        raise InputError(
            f"{method} stepped or reset the engine, which would falsify the result. A policy only "
            "reads the engine, and returns its actions from `act`."
        )


def replication_bytes(scenario: Scenario, trips: bool = False) -> int:
    """Return about how much memory an engine takes for the records of one replication."""
    per_call = CALL.itemsize + _QUEUE_BYTES_PER_CALL + trips * _TRIPS_PER_CALL * TRIP.itemsize
    return call_capacity(scenario) * per_call


def batch_size(scenario: Scenario, policy: Policy, replications: int) -> int:
    """Return how many replications to run at once, so that the batches are of even sizes."""
    calls = _CALLS_IN_A_BATCH if policy.decisions else _CALLS_IN_A_BATCH_OF_DEFAULTS
    most = max(1, min(_LARGEST_BATCH, calls // call_capacity(scenario)))
    return math.ceil(replications / math.ceil(replications / most))


def run_replications(
    prepared: Scenario,
    policy: Policy,
    numbers: range,
    seed: int,
    stream: str,
    progress: Progress | None = None,
    *,
    trips: bool = False,
    batch: int | None = None,
) -> Iterator[Records]:
    """Run some replications in this process.

    Args:
        prepared: The scenario as `prepare` returned it for the policy.
        policy: The policy.
        numbers: The numbers of the replications.
        seed: Picks the calls.
        stream: The stream that the calls come from.
        progress: Is told the share of these replications that is done.
        trips: Keep a record of each drive.
        batch: How many to run at once.

    Yields:
        The records of each replication, as views that hold only until the next is taken.
    """
    batch = batch_size(prepared, policy, len(numbers)) if batch is None else batch
    batch = min(require_count("batch", batch), len(numbers))
    job = f"Simulating {batch:,} replication(s) at once"
    require_memory(batch * replication_bytes(prepared, trips), job, "Use fewer days.")
    engine: Engine | None = None
    first, next_report = 0, 0.0

    def report() -> None:
        nonlocal next_report
        if progress and engine and time.perf_counter() >= next_report:
            progress((first + _replications_done(engine)) / len(numbers))
            next_report = time.perf_counter() + _SECONDS_BETWEEN_REPORTS

    try:
        for first in range(0, len(numbers), batch):
            some = numbers[first : first + batch]
            if engine is None or engine.size != len(some):
                engine = make_engine(prepared, policy, len(some), trips)
                engine.heartbeat = report
            engine.reset(seed, np.array(some), stream)
            run_to_end(engine, policy, report)
            for index in range(len(some)):
                yield records(engine, index)
            if progress:
                progress((first + len(some)) / len(numbers))
    finally:
        engine = None  # It and its heartbeat refer to each other, which would keep its memory.


def _replications_done(engine: Engine) -> float:
    """Return about how many replications' worth of simulated time a batch has got through."""
    scenario, horizon = engine.scenario, engine.scenario.horizon
    days = horizon.days or scenario.calls_per_replication / scenario.demand.calls_per_day
    minutes = (horizon.warm_up_days + days) * MINUTES_PER_DAY
    if scenario.calls is not None:
        minutes = min(minutes, max(scenario.calls.time[-1], 1))
    return float(np.minimum(engine.now / minutes, 1).sum())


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
    """Yield what `simulate` returns, in bounded memory: each item holds only until the next."""
    numbers = range(require_count("The number of replications", replications))
    policy = load_policy(policy)
    prepared = prepare(scenario, policy)
    yield from run_replications(prepared, policy, numbers, seed, stream, trips=trips, batch=batch)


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
    """Run a policy, and return the record of every call.

    A replication's calls depend only on the seed, the stream and the replication's number.

    Args:
        scenario: A built-in scenario's name, a scenario's folder or a `Scenario`.
        policy: Anything that `load_policy` takes.
        replications: How many independent runs to make.
        seed: Picks the calls.
        stream: "evaluation", "validation" or "training", which have different calls.
        trips: Keep a record of each drive too.
        batch: How many replications to run at once. By default it suits their length.

    Returns:
        The records of each replication, in order.

    Raises:
        InputError: If an argument is wrong, the records would not fit in memory, or the policy
            returns an illegal action.
    """
    scenario = load_scenario(scenario)
    require_memory(
        require_count("The number of replications", replications)
        * replication_bytes(scenario, trips),
        f"Keeping every call of {replications:,} replications",
        "Use fewer or shorter ones, or `evaluate`, which keeps only their measures.",
    )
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
