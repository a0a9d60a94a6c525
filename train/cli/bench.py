"""`ambulance bench`."""

from typing import Annotated

import typer

from train.experiments.benchmarks.catalogue import BENCHMARKS, PAIRS, RATIOS, measure
from train.output import JsonFlag, note, show_json, show_table

Figures = dict[str, dict[str, float]]


def bench(
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help=f"Repeat it for more. Any of: {', '.join(BENCHMARKS)}."),
    ] = None,
    everything: Annotated[bool, typer.Option("--all", help="Run every benchmark.")] = False,
    seconds: Annotated[float, typer.Option(help="How long to time each side of a ratio.")] = 1.5,
    as_json: JsonFlag = False,
) -> None:
    """Measure speed against SimPy, CartPole and stock PPO. By default, the ratios."""
    from ambulance_env.errors import InputError, unknown

    if only and everything:
        raise InputError("Give --only or --all, not both.")
    if not 0 < seconds <= 3600:
        raise InputError(f"--seconds must be above 0 and at most 3600, not {seconds:g}.")
    names = list(dict.fromkeys(only or (BENCHMARKS if everything else RATIOS)))
    for name in names:
        if name not in BENCHMARKS:
            raise unknown("benchmark", name, BENCHMARKS)
    figures: Figures = {}
    skipped: dict[str, str] = {}
    try:
        for name in names:
            note(f"Measuring {name}...")
            try:
                figures[name] = measure(name, seconds)
            except InputError as error:
                if len(names) == 1:
                    raise
                skipped[name] = str(error)
                note(f"Skipped {name}. {error}")
    except KeyboardInterrupt:
        note("Stopped." + " These had finished:" * bool(figures))
        _present(figures, skipped, as_json)
        raise
    _present(figures, skipped, as_json)


def _present(figures: Figures, skipped: dict[str, str], as_json: bool) -> None:
    if as_json:
        ratios = {name: figures.get(name, {}).get("ratio") for name in RATIOS}
        show_json({"ratios": ratios, "benchmarks": figures, "skipped": skipped})
        return
    pairs = [_pair_row(name, each) for name, each in figures.items() if name in PAIRS]
    if pairs:
        show_table(("benchmark", "ours", "rival", "against", "ratio"), pairs)
    for name, each in figures.items():
        if name not in PAIRS:
            rows = [(figure, _spell(value)) for figure, value in each.items()]
            show_table(("figure", "value"), rows, title=f"\n{name}")


def _pair_row(name: str, figures: dict[str, float]) -> tuple[str, ...]:
    unit, rival = PAIRS[name]
    rates = (f"{_spell(figures[side])} {unit}" for side in ("ours", "rival"))
    return name, *rates, rival, _spell(figures["ratio"])


def _spell(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
