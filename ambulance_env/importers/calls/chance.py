"""How far the chance in a log may have moved the scenario's mean response.

The log's calls were a few more or fewer, and longer or shorter, than is usual for the service. No
fit can tell which, and a busy service magnifies the difference.
"""

import numpy as np
import pandas as pd

from ambulance_env.importers.calls.replay import JobReplay
from ambulance_env.importers.calls.report import Report
from ambulance_env.scenario import Scenario

_Z_95 = 1.96
_NOTABLE_SHARE = 0.02
# The slope is taken over at least this share of the workload, to stand out from a replay's noise.
_LEAST_STEP = 0.04


def explain_chance(
    scenario: Scenario, jobs: pd.DataFrame, latest: pd.DataFrame, report: Report
) -> None:
    """Report the 95% margin that the log's workload leaves on the mean response, if it is notable.

    Args:
        scenario: The fitted service.
        jobs: Every job in the log.
        latest: Those to replay, as `JobReplay` takes them.
        report: Is told of the margin.
    """
    busy = jobs.end - jobs.start
    work = busy.groupby(jobs.incident).sum()
    # The total is a compound Poisson sum, whose variance is the sum of the squares.
    share = _Z_95 * np.sqrt((work**2).sum()) / max(work.sum(), 1e-9)
    step, replay = max(share, _LEAST_STEP), JobReplay(latest, len(scenario.fleet))
    low, high = (replay.run(scenario, sign * step * busy.mean())[1].mean() for sign in (-1, 1))
    margin = (high - low) / 2 * share / step
    if margin > _NOTABLE_SHARE * (high + low) / 2:
        report.assumed.append(
            f"The log's workload is taken as usual. By chance alone it may be {share:.1%} out "
            f"either way, which at this load moves the mean response by about {margin:.1f} min. "
            "A log four times as long halves that."
        )
