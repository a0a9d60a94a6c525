"""The `ambulance bound` command."""

from train.cli.options import (
    AmbulancesOption,
    DaysOption,
    ReplicationsOption,
    ScenarioArgument,
    SeedOption,
)
from train.output import JsonFlag, say, show_json


def bound(
    scenario: ScenarioArgument,
    ambulances: AmbulancesOption = None,
    replications: ReplicationsOption = 100,
    days: DaysOption = None,
    seed: SeedOption = 0,
    as_json: JsonFlag = False,
) -> None:
    """Estimate the most calls that any relocation policy could have on time."""
    from ambulance_env.evaluation.intervals import spell
    from ambulance_env.scenario.catalogue import load_scenario
    from train.studies.bound.study import cover_bound, without_turn_out

    found = load_scenario(scenario, ambulances=ambulances, days=days)
    summary = cover_bound(found, replications=replications, seed=seed).summary()
    summary["without_turn_out"] = None
    if aboard := without_turn_out(found):
        higher = cover_bound(aboard, replications=replications, seed=seed)
        summary["without_turn_out"] = higher.summary()["on_time"]
    if as_json:
        show_json(summary)
        return
    most, closest, gap = (spell(summary[key], 1, 100) for key in ("on_time", "closest", "gap"))
    say(f"The cover bound of {found.name} is {most}% on time.")
    say(f"Closest has {closest}%, which leaves {gap} points to gain from placing units.")
    if summary["without_turn_out"]:
        say(
            "Moving units also saves turn-outs, which can gain more. With none at all, the bound "
            f"is {spell(summary['without_turn_out'], 1, 100)}%."
        )
    if summary["broken_assumptions"]:
        say("\nHere it is a yardstick and not a proof:")
        for sentence in summary["broken_assumptions"]:
            say(f"  {sentence}")
