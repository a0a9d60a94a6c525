"""Plot the distribution of response times under each policy."""

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from ambulance_env.evaluation.comparison import Comparison
from ambulance_env.rendering.names import printable, shortened


@rc_context({"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False})
def responses_chart(comparison: Comparison) -> Figure:
    """Draw the share of calls reached within each time, and each policy's gain on the first."""
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    share, gain = figure.subplots(1, 2, sharex=True)
    baseline = comparison.outcomes[0]
    for outcome in comparison.outcomes:
        share.plot(outcome.minutes, 100 * outcome.reached)
        gain.plot(outcome.minutes, 100 * (outcome.reached - baseline.reached))
    nearly_all = np.min([outcome.reached for outcome in comparison.outcomes], axis=0) > 0.995
    share.set_xlim(0, baseline.minutes[max(nearly_all.argmax(), 8) if nearly_all.any() else -1])
    share.set(xlabel="Response time (minutes)", ylabel="Calls reached (%)", ylim=(0, 100))
    gain.set(
        xlabel="Response time (minutes)", ylabel=f"Gain on the first {comparison.kind} (points)"
    )
    share.legend(
        share.lines, [shortened(o.policy, 36) for o in comparison.outcomes], loc="lower right"
    )
    scenario = comparison.scenario
    figure.suptitle(f"{printable(scenario.name)}, {len(scenario.fleet)} ambulances")
    return figure
