"""The `ambulance reproduce` command."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from train.cli.interrupts import on_interrupt
from train.experiments.papers import PAPERS, STUDIES, reproduce_paper
from train.output import JsonFlag, note, say, show_json

QUICK_NOTE = "This was a quick run, so its figures are rough and more findings are inconclusive."


def reproduce(
    paper: Annotated[
        str,
        typer.Argument(
            help=f"{', '.join(PAPERS)} or all; or recovery, which tests the import of logs."
        ),
    ],
    quick: Annotated[bool, typer.Option("--quick", help="Fewer and shorter runs.")] = False,
    out: Annotated[
        Path, typer.Option(help="Gets a folder for each paper; a rerun replaces its files.")
    ] = Path("runs/reproduce"),
    as_json: JsonFlag = False,
) -> None:
    """Rerun a paper's experiments and set the results beside the published ones."""
    from ambulance_env.errors import unknown

    if paper not in (*PAPERS, "all", *STUDIES):
        raise unknown("paper", paper, (*PAPERS, "all", *STUDIES))
    finished: dict[str, object] = {}
    for name in PAPERS if paper == "all" else (paper,):
        note(f"Reproducing {name}...")
        kept = f" Finished and kept in {out}: {', '.join(finished)}." if finished else ""
        with on_interrupt(partial(note, f"Stopped during {name}.{kept}")):
            result = reproduce_paper(name, out / name, quick)
        finished[name] = result.summary(quick)
        if not as_json:
            result.show()
            if quick:
                say(QUICK_NOTE)
            say(f"Tables and plots: {out / name}\n")
    if as_json:
        show_json({"papers": finished})
