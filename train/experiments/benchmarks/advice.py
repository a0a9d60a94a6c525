"""How long the advisor takes to answer a request."""

import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from agents import simulate
from agents.advisor import Advice, Advisor, Request, replay
from ambulance_env.scenario import load_scenario


class _Timed(Advisor):
    """An advisor that records the milliseconds of each answer to a request or with instructions."""

    times: list[float]

    def advise(self, *messages: Any) -> Advice:
        start = time.perf_counter()
        advice = super().advise(*messages)
        if advice.instructions or any(isinstance(message, Request) for message in messages):
            self.times.append(1000 * (time.perf_counter() - start))
        return advice


def measure(days: float = 1.0) -> dict[str, float]:
    """Time the advisor's answers while it follows a simulated run of `county`.

    Returns:
        The median and 99th percentile of an answer's wall-clock milliseconds, for three cases.
        `advice` is Zhen's rule with five alternatives, `stored_advice` adds the write to disk, and
        `dynaroc_advice` is Andersson's rule with the relocations that follow.
    """
    county = load_scenario("county")
    county = county.replace(horizon=county.horizon.replace(days=days, calls=None, warm_up_days=0))
    figures = {}
    with TemporaryDirectory() as folder:
        for name, policy, database in (
            ("advice", "zhen", None),
            ("stored_advice", "zhen", Path(folder, "advisor.sqlite")),
            ("dynaroc_advice", "andersson+dynaroc", None),
        ):
            run = simulate(county, policy, trips=True)[0]
            with _Timed(county, policy, database=database) as advisor:
                advisor.times = []
                for _ in replay(advisor, run):
                    pass
            figures[f"{name}_ms"] = float(np.median(advisor.times))
            figures[f"{name}_p99_ms"] = float(np.percentile(advisor.times, 99))
    return figures
