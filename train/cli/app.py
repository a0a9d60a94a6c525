"""The table of subcommands."""

import io
import sys
import warnings
from contextlib import nullcontext

import typer

from train.cli.advise import advise
from train.cli.bench import bench
from train.cli.bound import bound
from train.cli.demo import demo
from train.cli.evaluate import evaluate
from train.cli.export_compliance import export_compliance
from train.cli.export_log import export_log
from train.cli.failures import ExplainingGroup
from train.cli.fetch import fetch
from train.cli.import_calls import import_calls
from train.cli.import_jemss import import_jemss
from train.cli.listings import policies, scenarios
from train.cli.plan import plan
from train.cli.report import report
from train.cli.reproduce import reproduce
from train.cli.results import results
from train.cli.score import score
from train.cli.solve import solve
from train.cli.sweep import sweep
from train.cli.train import train
from train.cli.tune import tune
from train.cli.validate import validate
from train.cli.whatif import whatif
from train.output import note, stdout_reserved

app = typer.Typer(
    cls=ExplainingGroup,
    help="Simulate ambulance services, train dispatch policies and compare them with the rules.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

app.command()(demo)
app.command()(scenarios)
app.command()(fetch)
app.command()(policies)
app.command()(evaluate)
app.command()(report)
app.command()(whatif)
app.command()(plan)
app.command()(train)
app.command()(tune)
app.command()(bound)
import_app = typer.Typer(help="Make a scenario folder from other files.", no_args_is_help=True)
app.add_typer(import_app, name="import")
import_app.command("calls")(import_calls)
import_app.command("jemss")(import_jemss)
export_app = typer.Typer(
    help="Write a scenario's call log or compliance table.", no_args_is_help=True
)
app.add_typer(export_app, name="export")
export_app.command("log")(export_log)
export_app.command("compliance")(export_compliance)
app.command()(validate)
app.command()(reproduce)
app.command()(solve)
app.command()(sweep)
app.command()(score)
app.command()(results)
app.command()(advise)
app.command()(bench)


@app.callback()
def _group() -> None:
    pass


def run(words: list[str]) -> None:
    """Run the command that `words` give, with its output and warnings sent where they belong."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors != "backslashreplace":
        sys.stdout.reconfigure(errors="backslashreplace")  # Not every console can show ±.
    for_programs = ("--json" in words or words[:1] == ["advise"]) and "--help" not in words
    with warnings.catch_warnings(), stdout_reserved() if for_programs else nullcontext():
        warnings.showwarning = lambda message, *_, **__: note(f"Warning: {message}")
        app(words, prog_name="ambulance")
