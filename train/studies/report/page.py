"""Put a study's tables, charts and replay together in one HTML page."""

import base64
import io
from collections.abc import Callable, Sequence
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from ambulance_env.evaluation.comparison import Comparison
from ambulance_env.evaluation.workers import map_in_workers, worker_limit, workers_worth_starting
from ambulance_env.files import write_text
from ambulance_env.rendering.layout import lay_out
from ambulance_env.rendering.names import printable
from ambulance_env.scenario.load import offered_load
from train.output import write_figure
from train.studies.comparison.plots import responses_chart
from train.studies.comparison.tables import write_comparison
from train.studies.comparison.wording import worst_served_caveat
from train.studies.report import charts
from train.studies.report.answer import answer
from train.studies.report.replay import replay_data
from train.studies.report.study import Study
from train.studies.report.tables import crews_table, results_table, standards_table

_SECONDS_PER_CHART = 0.3


def write_report(study: Study, path: Path, workers: int | None = None) -> None:
    """Write a study as one HTML file that needs no network, drawing with up to `workers`."""
    pages = Environment(
        loader=PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    with charts.chart_style():
        contents = _contents(study, workers)
    write_text(path, pages.get_template("report.html").render(contents))


def write_plots(study: Study, folder: Path) -> None:
    """Write what `evaluate --out` does, and the learning curves of the first group of runs."""
    with charts.chart_style():
        write_comparison(study.comparison, folder)
        learning = charts.learning_chart(study.runs[0], study.names)
        write_figure(folder / "learning-curves.png", learning)


def _contents(study: Study, workers: int | None) -> dict[str, Any]:
    """Return the variables of the template `report.html`."""
    comparison, names = study.comparison, study.names
    scenario, results = comparison.scenario, comparison.summary()["results"]
    layout = lay_out(scenario)
    changes = [each.zones.change(study.breakdowns[0].zones) for each in study.breakdowns[1:]]
    clear = [change.mean[change.is_clear] for change in changes]
    sizes = np.abs(np.concatenate([[], *clear]))
    limit = float(np.percentile(sizes, 95)) if len(sizes) else 1.0  # one scale for all the maps
    drawings = [
        *(
            partial(_png, charts.zones_chart, scenario, own, layout, change, limit)
            for own, change in zip(comparison.scenarios[1:], changes, strict=True)
        ),
        *(partial(_svg, charts.learning_chart, group, names) for group in study.runs),
        partial(_svg, responses_chart, comparison),
        partial(_svg, charts.hours_chart, study),
        partial(_svg, charts.crews_chart, study),
    ]
    *images, responses, hours, workload = _draw(drawings, workers)
    maps = [
        {"image": image, "faster": int((minutes < 0).sum()), "slower": int((minutes > 0).sum())}
        for image, minutes in zip(images, clear, strict=False)
    ]
    return {
        "scenario": scenario,
        "comparison": comparison,
        "kind": comparison.kind,
        "loads": _overloads(comparison),
        "notes": [outcome.about.get("notes", ()) for outcome in comparison.outcomes],
        "standards": standards_table(results),
        "version": version("ambulance-env"),
        "calls": results[0]["calls"],
        "names": names,
        "colours": [charts.colour(index) for index in range(len(names))],
        "answer": answer(comparison),
        "results": results_table(results),
        "worst_served_caveat": worst_served_caveat(results),
        "priorities": [
            (priority, parts[0]["calls"], results_table(parts))
            for priority in scenario.priorities
            if (parts := [result["by_priority"][priority.name] for result in results])
        ],
        "responses": responses,
        "hours": hours,
        "maps": maps,
        "has_close_up": len(layout.views) > 1,
        "crews": crews_table(study, results),
        "workload": workload,
        "learning": images[len(maps) :],
        "starts": {name: run.start for group in study.runs for name, run in group.items()},
        "replay": replay_data(scenario, layout, study.replays),
    }


def _overloads(comparison: Comparison) -> dict[str, float]:
    """Return each offered load of 1 or more: by its case's name, or by "" for all policies."""
    named = {"": comparison.scenario}
    if comparison.kind == "case":
        names = (outcome.policy for outcome in comparison.outcomes)
        named = dict(zip(names, comparison.scenarios, strict=True))
    return {name: load for name, one in named.items() if (load := offered_load(one)) >= 1}


def _draw(drawings: Sequence[Callable[[], str]], workers: int | None) -> list[str]:
    """Return each drawing's image. Only forked workers can share them, as they need the style."""
    workers = workers_worth_starting(_SECONDS_PER_CHART * len(drawings), worker_limit(workers))
    indices = range(len(drawings))
    return list(
        map_in_workers(lambda index, _: drawings[index](), indices, workers, lambda _: None)
    )


def _svg(chart: Callable[..., Figure], *arguments: object) -> str:
    """Draw a chart, and return it as the data URL of an SVG image."""
    chart(*arguments).savefig(image := io.BytesIO(), format="svg", metadata={"Date": None})
    return _data_url("svg+xml", image.getvalue())


def _png(chart: Callable[..., Figure], *arguments: object) -> str:
    """Draw a chart, and return it as the data URL of a PNG image."""
    chart(*arguments).savefig(image := io.BytesIO(), format="png", dpi=150)
    return _data_url("png", image.getvalue())


def _data_url(kind: str, image: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(image).decode()}"
