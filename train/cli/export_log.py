"""`ambulance export log`."""

from pathlib import Path
from typing import Annotated

import typer

from train.cli.options import ScenarioArgument, SeedOption
from train.output import JsonFlag, say, show_json


def export_log(
    scenario: ScenarioArgument,
    out: Annotated[Path, typer.Option(help="The new folder for the log and its two lists.")],
    days: Annotated[float | None, typer.Option(help="The length of the log; 90 days.")] = None,
    policy: Annotated[str, typer.Option(help="Who decides, as for evaluate.")] = "closest",
    seed: SeedOption = 0,
    as_json: JsonFlag = False,
) -> None:
    """Write the call log that a scenario would leave, which `import calls` can read."""
    from ambulance_env.importers import calls

    counts = calls.export_log(scenario, out, days=days, policy=policy, seed=seed)
    if as_json:
        show_json(counts | {"out": out})
        return
    say(f"Wrote {out}: " + ", ".join(f"{count:,} {what}" for what, count in counts.items()) + ".")
    lists = ["stations", "hospitals"] if counts["hospitals"] else ["stations"]
    flags = " ".join(f"--{name} {out / name}.csv" for name in lists)
    say(f"Next: ambulance import calls {out / 'calls.csv'} {flags} --out my-city")
