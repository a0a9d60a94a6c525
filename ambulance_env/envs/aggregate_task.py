"""The task of `Aggregate-v0`: choosing the rule that dispatches the next calls."""

import numpy as np

from ambulance_env.checks import require_count
from ambulance_env.engine.batch import Engine
from ambulance_env.engine.loop import SKIP
from ambulance_env.envs.tasks import Observed, Results, Task
from ambulance_env.native.arrays import Ints
from ambulance_env.observations.recent import RECENT_FEATURES, RecentCalls
from ambulance_env.scenario.catalogue import ScenarioLike, load_scenario
from ambulance_env.spatial.preparedness import CHOICES, Preparedness


class AggregateTask(Task):
    """The logic of `size` copies of `AggregateEnv`, which describes the other arguments."""

    def __init__(
        self,
        size: int,
        scenario: ScenarioLike = "grid-uniform",
        *,
        ambulances: int | None = None,
        days: float | None = None,
        objective: str = "response_time",
        delay_cost: float = 0.0,
        window: int = 50,
        memory: int = 100,
        stream: str = "training",
    ) -> None:
        self.engine = Engine(
            load_scenario(scenario, ambulances=ambulances, days=days),
            size,
            objective=objective,
            delay_cost=delay_cost,
            decide_in_warm_up=False,
        )
        self.window = require_count("window", window)
        self.recent = RecentCalls(self.engine, memory)
        self._preparedness = Preparedness(self.engine)
        self._set_spaces(len(RECENT_FEATURES), len(CHOICES), stream)
        self.results = Results.zeros(size)

    def observe(self) -> Observed:
        """Return what each env remembers of its calls, and masks that allow every rule."""
        return self.recent.observe(), np.ones((self.engine.size, len(CHOICES)), np.bool_)

    def advance(self, actions: Ints) -> None:
        """Dispatch each env's next `window` calls by the rule that it has chosen."""
        engine = self.engine
        until = engine.arrived + self.window
        reward, cost, elapsed, masked, _ = Results.zeros(engine.size)
        in_window = actions >= 0
        engine._advance(np.where(in_window, SKIP, actions))
        while in_window.any():
            units = self._preparedness.follow(np.where(in_window, actions, 0))
            engine._advance(np.where(in_window, units, SKIP))
            reward += engine.reward * in_window
            cost += engine.cost * in_window
            elapsed += engine.elapsed * in_window
            in_window &= (engine.arrived < until) & ~engine.done
        self.results = Results(reward, cost, elapsed, masked, engine.done)
