"""Local search by simulation, for any choice that can be changed a little at a time.

Every solution is judged on the same validation calls, so the search climbs one fixed function (a
sample average approximation) and cannot cycle. Most neighbours are poor, so they are raced by
successive halving: each gets a few replications, and only the better half get twice as many.
"""

import heapq
import math
import time
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from itertools import pairwise
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from scipy.special import stdtrit

from ambulance_env.engine.objective import survival_chance
from ambulance_env.evaluation.measures import Records
from ambulance_env.evaluation.parallel import is_built_in, workers_that_fit
from ambulance_env.evaluation.policy import Policy
from ambulance_env.evaluation.simulation import run_replications
from ambulance_env.evaluation.worker_process import Progress
from ambulance_env.evaluation.workers import WorkerPool, worker_limit, workers_worth_starting
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array

Solution = TypeVar("Solution", bound=Hashable)
Move = TypeVar("Move", bound=Hashable)

_FIELD = 16  # neighbours in a race
_STAGES = 4  # doublings from a race's first sample to the whole one
_FEWEST_REPLICATIONS = 4
# The whole sample has this times the square root of the budget's calls, so that a larger budget
# buys more races and more precise ones alike.
_SAMPLE_FACTOR = 36
_SURE = 0.995  # the confidence with which a neighbour is given up for good
_TIE_BREAK = 1e-6  # of a minute of mean response, against the whole share on time


class Problem(Protocol[Solution, Move]):
    """What is searched. Solutions and moves are small, hashable values that can be pickled."""

    def build(self, solution: Solution) -> tuple[Scenario, Policy]:
        """Return the prepared scenario and the policy to simulate. It may run in a worker."""

    def moves(self, solution: Solution) -> Sequence[Move]:
        """Return the changes that can be made to a solution, the most promising first."""

    def apply(self, solution: Solution, move: Move) -> Solution:
        """Return the neighbour that a move leads to."""


class Found(NamedTuple, Generic[Solution]):
    """The result of a search.

    Attributes:
        solution: The best that was found.
        replications: How many replications of the validation stream it was judged on.
        tried: How many solutions were simulated.
        calls: About how many calls that took.
        is_local_optimum: Whether every neighbour was ruled out before the budget ran out.
    """

    solution: Solution
    replications: int
    tried: int
    calls: int
    is_local_optimum: bool


def replication_loss(objective: str, level: int | None, run: Records) -> float:
    """Return what an objective minimises over one priority's calls or all, or NaN with none."""
    calls = run.counted
    chosen = slice(None) if level is None else calls["priority"] == level
    if not len(response := calls["response"][chosen]):
        return math.nan
    if objective == "survival":
        return -float(survival_chance(response).mean())
    if objective == "on_time":
        return float(1 - calls["on_time"][chosen].mean() + _TIE_BREAK * response.mean())
    return float(response.mean())


def local_search(
    problem: Problem[Solution, Move],
    starts: Sequence[Solution],
    loss: Callable[[Records], float],
    *,
    calls: float,
    seed: int = 0,
    workers: int | None = None,
    progress: Callable[[Solution, float], None] | None = None,
) -> Found[Solution]:
    """Improve some solutions one move at a time, the best first, and return the best result.

    Args:
        problem: The solutions and their moves.
        starts: One or more solutions to start from. Of equal ones, the first is kept.
        loss: Returns what is to be minimised, from one replication. It may run in a worker.
        calls: The budget: about how many calls to simulate in all.
        seed: Picks the calls, which come from the validation stream.
        workers: The most processes to use, by default one for each core. The result is the same
            for any number. A policy of your own always runs in this process.
        progress: Is given the best solution so far and the share of the budget spent, often.

    Returns:
        The best solution found, and what finding it took.
    """
    scenario, policy = problem.build(starts[0])
    limit = worker_limit(workers) if is_built_in(policy) else 1
    with WorkerPool(partial(_simulate, problem, loss, seed)) as pool:
        search = _Search(problem, pool, starts[0], scenario, calls, progress)
        # The first run loads the compiled code, which forked workers then share.
        started = time.perf_counter()
        search.sample({starts[0]: search.first})
        seconds = (time.perf_counter() - started) * calls / search.spent
        limit = workers_that_fit(limit, scenario, policy, search.whole)
        search.workers = workers_worth_starting(seconds, limit)
        pool.start(search.workers)
        return search.run(starts)


def _simulate(
    problem: Problem[Solution, Move],
    loss: Callable[[Records], float],
    seed: int,
    task: tuple[Solution, range],
    progress: Progress,
) -> list[float]:
    solution, numbers = task
    runs = run_replications(*problem.build(solution), numbers, seed, "validation", progress)
    return [loss(run) for run in runs]


class _Search(Generic[Solution, Move]):
    """The state of one search: the best solution, and every replication simulated so far."""

    def __init__(
        self,
        problem: Problem[Solution, Move],
        pool: WorkerPool[tuple[Solution, range], list[float]],
        start: Solution,
        scenario: Scenario,
        budget: float,
        progress: Callable[[Solution, float], None] | None,
    ) -> None:
        self.problem, self.pool, self.budget = problem, pool, budget
        self.current = self.best = start
        self.progress, self.workers, self.spent = progress, 1, 0.0
        warm_up = scenario.horizon.warm_up_days * scenario.demand.calls_per_day
        self.calls_each = max(1.0, scenario.calls_per_replication + warm_up)
        wanted = _SAMPLE_FACTOR * math.sqrt(budget) / self.calls_each
        self.first = max(_FEWEST_REPLICATIONS, round(wanted / 2**_STAGES))
        self.whole = min(self.first * 2**_STAGES, max(round(wanted), 4 * self.first))
        self.losses: dict[Solution, list[float]] = {}
        self.scores: dict[Move, float] = {}
        """Each move's latest t statistic, from whatever solution it was tried on."""

    def run(self, starts: Sequence[Solution]) -> Found[Solution]:
        """Climb from each start in turn, the best first, until the budget is spent."""
        self.sample(dict.fromkeys(starts, self.whole))
        starts = sorted(starts, key=self._loss)
        self.best, optima = starts[0], set()
        for start in starts:
            self.current = start
            if self._climb():
                optima.add(self.current)
        tried, calls = len(self.losses), round(self.spent)
        return Found(self.best, self.whole, tried, calls, self.best in optima)

    def _loss(self, solution: Solution) -> float:
        return float(np.nansum(self.losses[solution]))

    def _climb(self) -> bool:
        """Improve the current solution, and return whether every move was ruled out in the end."""
        if self.spent >= self.budget:
            return False
        queue = self._queue()
        while queue and self.spent < self.budget:
            entries = [heapq.heappop(queue) for _ in range(min(_FIELD, len(queue)))]
            field = {move: self.problem.apply(self.current, move) for *_, move in entries}
            if (winner := self._race(field)) is not None:
                self.current, self.best = winner, min(self.best, winner, key=self._loss)
                queue = self._queue()
                continue
            for priority, rank, move in entries:
                if not self._is_ruled_out(field[move]):
                    later = priority * 2 * math.exp(max(self.scores[move], 0))
                    heapq.heappush(queue, (later, rank, move))
        return not queue

    def _queue(self) -> list[tuple[float, int, Move]]:
        """Return the current solution's moves as a heap: by their rank, and how they did before."""
        ranked = enumerate(self.problem.moves(self.current))
        return sorted(
            ((rank + _FIELD) * math.exp(self.scores.get(move, 0)), rank, move)
            for rank, move in ranked
        )

    def _race(self, field: dict[Move, Solution]) -> Solution | None:
        """Return a neighbour that beats the current solution on the whole sample, if one does."""
        while field:
            self.sample(
                {
                    one: min(self.whole, max(self.first, 2 * len(self.losses.get(one, ()))))
                    for one in field.values()
                }
            )
            for move, solution in field.items():
                self.scores[move] = float(np.clip(self._t_statistic(solution), -3, 6))
            means = {move: self._excess(solution).mean() for move, solution in field.items()}
            ahead = sorted((move for move in field if means[move] < -1e-12), key=means.__getitem__)
            for move in ahead:
                if len(self.losses[field[move]]) == self.whole:
                    return field[move]
            field = {move: field[move] for move in ahead[: max(1, len(field) // 2)]}
        return None

    def _excess(self, solution: Solution) -> Array:
        """Return a solution's loss less the current one's, in each replication that it has had."""
        losses = self.losses[solution]
        return np.nan_to_num(np.subtract(losses, self.losses[self.current][: len(losses)]))

    def _t_statistic(self, solution: Solution) -> float:
        excess = self._excess(solution)
        if not (error := excess.std(ddof=1) / math.sqrt(len(excess))):
            return math.inf if excess.mean() >= 0 else -math.inf
        return float(excess.mean() / error)

    def _is_ruled_out(self, solution: Solution) -> bool:
        count = len(self.losses[solution])
        return count == self.whole or self._t_statistic(solution) > stdtrit(count - 1, _SURE)

    def sample(self, wanted: dict[Solution, int]) -> None:
        """Simulate each solution until it has had so many replications."""
        pieces = self.workers // math.gcd(self.workers, len(wanted))
        pieces = pieces if len(wanted) < 4 * self.workers else 1  # so that no worker stands idle
        tasks = []
        for solution, count in wanted.items():
            done = len(self.losses.setdefault(solution, []))
            edges = np.linspace(done, max(count, done), pieces + 1).round().astype(int).tolist()
            tasks += [(solution, range(*ends)) for ends in pairwise(edges) if ends[0] < ends[1]]
        calls = self.calls_each * sum(len(numbers) for _, numbers in tasks)

        def report(fraction: float) -> None:
            if self.progress:
                self.progress(self.best, min(1, (self.spent + fraction * calls) / self.budget))

        for (solution, _), losses in zip(tasks, self.pool.map(tasks, report), strict=True):
            self.losses[solution] += losses
        self.spent += calls
