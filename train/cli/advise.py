"""The `ambulance advise` command."""

import json
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from train.cli.options import AmbulancesOption, ScenarioArgument
from train.output import JsonFlag, note, print_for_programs, say, show_json

if TYPE_CHECKING:
    from agents.advisor import Advisor
    from ambulance_env.scenario import Scenario


def advise(
    scenario: ScenarioArgument,
    policy: Annotated[
        str, typer.Option(help="A rule, a run's folder or module:Class.")
    ] = "closest",
    ambulances: AmbulancesOption = None,
    messages: Annotated[
        Path | None, typer.Option(help="Read this file in place of standard input.")
    ] = None,
    database: Annotated[
        Path | None, typer.Option(help="An SQLite file to keep the history in and carry on from.")
    ] = None,
    alternatives: Annotated[int, typer.Option(help="Choices to list with each advice.")] = 5,
    learn_paces: Annotated[
        bool, typer.Option("--learn-paces", help="Update crews' paces from their reported drives.")
    ] = False,
    estimate: Annotated[
        Path | None,
        typer.Option(help="Give no advice, but fit the scenario to --database and save it here."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Answer requests, status reports and reports of traffic, one JSON line for each line.

    This is for study and planning. It is not certified for dispatch.
    """  # noqa: DOC501
    from agents.advisor import Advisor
    from ambulance_env.scenario import load_scenario

    service = load_scenario(scenario, ambulances=ambulances)
    if estimate:
        _estimate(service, database, estimate, as_json)
        return
    with Advisor(
        service, policy, database=database, alternatives=alternatives, learn_paces=learn_paces
    ) as advisor:
        answers = _answers(advisor, _lines(messages))
        if not as_json:
            for answer in answers:
                print_for_programs(json.dumps(answer))
            return
        finished = []
        try:
            for answer in answers:
                finished.append(answer)
        except KeyboardInterrupt:
            show_json({"answers": finished})
            raise
        show_json({"answers": finished})


def _lines(messages: Path | None) -> Iterable[str | bytes]:
    """Yield the lines of the file of messages or, without one, of standard input as they come."""
    from ambulance_env.tables.text import open_text, require_file

    if messages is None:
        yield from sys.stdin.buffer  # As bytes, so that one bad byte spoils only its line.
        return
    require_file(messages, sys.maxsize)
    with open_text(messages) as file:
        yield from file


def _answers(advisor: "Advisor", lines: Iterable[str | bytes]) -> Iterator[dict[str, Any]]:
    """Yield the advice for each line, or its error. Only a failed database ends the stream."""
    from agents.advisor.messages import as_plain, parse_line
    from agents.advisor.store import StoreError
    from ambulance_env.errors import InputError

    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        try:
            answer = as_plain(advisor.advise(*parse_line(line)))
        except StoreError:
            raise
        except InputError as error:
            answer = {"error": str(error)}
        for warning in answer.get("warnings", ()):
            note(f"Warning: line {number}: {warning}")
        yield {"line": number} | answer


def _estimate(scenario: "Scenario", database: Path | None, out: Path, as_json: bool) -> None:
    """Fit the scenario to the database, save it in `out`, and print what it rests on."""
    from agents.advisor import estimate
    from ambulance_env.errors import InputError

    if database is None:
        raise InputError("--estimate needs --database, the history to estimate from.")
    found = estimate(scenario, database)
    found.scenario.save(out)
    calls_per_day = found.scenario.demand.calls_per_day
    if as_json:
        show_json(vars(found) | {"scenario": out, "calls_per_day": calls_per_day})
        return
    say(
        f"Fitted to {found.requests:,} requests and {found.trips:,} trips over {found.days:.1f} "
        f"days; {found.trips_left_out:,} trips were left out as implausible.\n"
        f"Calls a day: {calls_per_day:.1f}, from {scenario.demand.calls_per_day:.1f}. Wrote {out}"
    )
