"""Arguments that several commands share."""

from typing import Annotated

import typer

ScenarioArgument = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO",
        help="A scenario's folder, a name from `ambulance scenarios`, or a generated city-SEED.",
    ),
]
PoliciesOption = Annotated[
    list[str] | None,
    typer.Option(
        "--policy",
        help="A rule, a run's folder or file.py:name. Repeat it to compare; the first is the "
        "baseline. Default: closest.",
    ),
]
AmbulancesOption = Annotated[int | None, typer.Option(help="Change the size of the fleet.")]
ReplicationsOption = Annotated[int, typer.Option(help="Independent runs of each policy.")]
DaysOption = Annotated[float | None, typer.Option(help="Days counted in each replication.")]
SeedOption = Annotated[int, typer.Option(help="The same seed gives the same result.")]
WorkersOption = Annotated[
    int | None, typer.Option(help="The most processes to use. Default: one for each core.")
]
