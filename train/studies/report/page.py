"""Put a study's tables, charts and replay together in one HTML page."""

import base64
import io
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from ambulance_env.files import write_text
from ambulance_env.rendering.layout import Layout, lay_out
from ambulance_env.rendering.names import printable
from ambulance_env.scenario.load import offered_load
from train.output import write_figure
from train.studies.comparison.plots import responses_chart
from train.studies.comparison.tables import write_comparison
from train.studies.report import charts
from train.studies.report.answer import answer
from train.studies.report.replay import replay_data
from train.studies.report.study import Study
from train.studies.report.tables import crews_table, results_table


def write_report(study: Study, path: Path) -> None:
    """Write a study as one HTML file that needs no network."""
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
        contents = _contents(study)
    write_text(path, pages.get_template("report.html").render(contents))


def write_plots(study: Study, folder: Path) -> None:
    """Write what `evaluate --out` does, and the learning curves of the first group of runs."""
    with charts.chart_style():
        write_comparison(study.comparison, folder)
        learning = charts.learning_chart(study.runs[0], study.names)
        write_figure(folder / "learning-curves.png", learning)


def _contents(study: Study) -> dict[str, Any]:
    """Return the variables of the template `report.html`."""
    comparison, names = study.comparison, study.names
    scenario, results = comparison.scenario, comparison.summary()["results"]
    layout = lay_out(scenario)
    return {
        "scenario": scenario,
        "comparison": comparison,
        "load": offered_load(scenario),
        "version": version("ambulance-env"),
        "calls": results[0]["calls"],
        "names": names,
        "colours": [charts.colour(index) for index in range(len(names))],
        "answer": answer(comparison),
        "results": results_table(results),
        "priorities": [
            (priority, parts[0]["calls"], results_table(parts))
            for priority in scenario.priorities
            if (parts := [result["by_priority"][priority.name] for result in results])
        ],
        "responses": _svg(responses_chart(comparison)),
        "hours": _svg(charts.hours_chart(study)),
        "maps": _maps(study, layout),
        "has_close_up": len(layout.views) > 1,
        "crews": crews_table(study, results),
        "workload": _svg(charts.crews_chart(study)),
        "learning": [_svg(charts.learning_chart(group, names)) for group in study.runs],
        "replay": replay_data(scenario, layout, study.replays),
    }


def _maps(study: Study, layout: Layout) -> list[dict[str, Any]]:
    """Return a map of the changes by zone for each policy but the baseline, all on one scale."""
    baseline, *others = study.breakdowns
    changes = [breakdown.zones.change(baseline.zones) for breakdown in others]
    clear = [change.mean[change.is_clear] for change in changes]
    sizes = np.abs(np.concatenate([[], *clear]))
    limit = float(np.percentile(sizes, 95)) if len(sizes) else 1.0
    return [
        {
            "image": _png(charts.zones_chart(study.comparison.scenario, layout, change, limit)),
            "faster": int((minutes < 0).sum()),
            "slower": int((minutes > 0).sum()),
        }
        for change, minutes in zip(changes, clear, strict=True)
    ]


def _svg(figure: Figure) -> str:
    """Return a figure as the data URL of an SVG image."""
    figure.savefig(image := io.BytesIO(), format="svg", metadata={"Date": None})
    return _data_url("svg+xml", image.getvalue())


def _png(figure: Figure) -> str:
    """Return a figure as the data URL of a PNG image."""
    figure.savefig(image := io.BytesIO(), format="png", dpi=150)
    return _data_url("png", image.getvalue())


def _data_url(kind: str, image: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(image).decode()}"
