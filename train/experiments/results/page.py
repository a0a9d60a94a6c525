"""Write standings as a Markdown page: a summary, the method, and a section for each case."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from ambulance_env.evaluation.benchmark.standings import Entry, Standings
from ambulance_env.files import write_text
from ambulance_env.tables.text import read_text
from train.experiments.results.markdown import escaped, paragraph
from train.experiments.results.measuring import CAPPED, STOCK_PPO, STOCK_SETTINGS
from train.experiments.results.rules import CITY_CALLS, GENERALIST, GRID_CALLS, SEARCH_CALLS
from train.experiments.results.sections import AS_CLOSEST, limits_section, section
from train.experiments.results.summary import cities_among, cities_summary, scores_summary
from train.output import write_figure

KEPT_BELOW = "<!-- Whatever is below this line is kept when the page is written again. -->"
PICTURE = "images/frontier.png"
"""Where the picture of the cities goes, from the page's folder."""

_METHOD = (
    "Every policy meets the same calls, which no training or tuning has seen.",
    "The cost is what the reward takes away for each call; each section gives its terms. Rules "
    "are tuned for it.",
    "± is a 95% interval of the paired difference from `closest`, over replications and training "
    "seeds. With one seed it is over replications alone, and does not show how training varies.",
    "A rule's defaults and the points of its grid are narrowed by successive halving to three, "
    f"which get up to {CITY_CALLS:,} validation calls in a city and {GRID_CALLS:,} on a grid. The "
    "cheapest is shown, and the best rule is the cheapest on those calls too.",
    "Priority lists and compliance tables are then searched by simulation, on up to "
    f"{SEARCH_CALLS:,} other calls. Such a row has `order=...`, and `--json` gives its whole text.",
    "If a rule that only answers calls saves 1% on the validation calls, the best such rule is "
    "joined to each that only places idle units, and the cheapest pair is shown.",
    "A rule is left out where it does not apply; Wong's need calls that come by periods. It has no "
    "row if it repeats an earlier one, or if the whole interval of its score is within "
    f"{100 * AS_CLOSEST:g} of 0.",
    "In the picture, a curve is one policy at several prices of a relocation. One of its "
    "points is the policy of the table.",
    "Our learners have their default settings, and choose their model on validation calls. "
    "Those that pick the ambulance also post and move up units in a city. Training time is the "
    "slowest seed's processor seconds on one thread, with validation.",
)
_OWN_METHODS = {
    GENERALIST: "`generalist` is run as it ships, with no training or tuning for the case.",
    CAPPED: (
        "Capped Q-learning is the same runs as Q-learning, with `relocations_per_day` at the best "
        "rule's mean. Its price of a relocation is found on validation calls."
    ),
    STOCK_PPO: (
        "Stock MaskablePPO is sb3-contrib's `MlpPolicy` on the task's id, with `n_envs={n_envs}`, "
        "`n_steps={n_steps}`, `batch_size={batch_size}`, `n_epochs={n_epochs}` and "
        "`learning_rate={learning_rate}` on every task. Its last model takes its likeliest action."
    ).format(**STOCK_SETTINGS),
}


def page(
    command: str, cases: Sequence[Standings], with_limits: Mapping[str, Standings] = {}
) -> str:
    """Return the page of some cases' standings.

    Args:
        command: The command that measures them.
        cases: The standings, one for each section.
        with_limits: For a case's title, the standings of its policies with a service's limits.

    Returns:
        The page as Markdown.
    """
    cases = list(map(_rounded, cases))
    hardware = " and ".join(dict.fromkeys(case.hardware for case in cases))
    names = {entry.name for case in cases for entry in case.entries}
    method = [*_METHOD, *(text for name, text in _OWN_METHODS.items() if name in names)]
    cities = cities_among(cases)
    return "\n".join(
        [
            "# Results\n",
            paragraph(
                "This page compares tuned rules and learners with sending the closest unit, on the "
                f"same calls. It was measured on {escaped(hardware)}. To measure it again, run:"
            ),
            f"```\n{command}\n```\n",
            *(cities_summary(cities, PICTURE) if cities else ()),
            *scores_summary(cases),
            "## Method\n",
            "".join(paragraph(f"- {item}") for item in method),
            *map(section, cases),
            *(
                limits_section(case, _rounded(with_limits[case.title]))
                for case in cases
                if case.title in with_limits
            ),
        ]
    )


def write_page(
    path: Path, command: str, cases: Sequence[Standings], with_limits: Mapping[str, Standings] = {}
) -> Path | None:
    """Write a `page` and its picture, keeping what follows `KEPT_BELOW` in the one it replaces.

    Returns:
        The picture's path, or None if no case is a city.
    """
    text = page(command, cases, with_limits)
    _, marker, notes = (read_text(path) if path.is_file() else "").partition(KEPT_BELOW)
    write_text(path, f"{text}\n{marker}{notes}" if marker else text)
    if not (cities := cities_among(list(map(_rounded, cases)))):
        return None
    from train.experiments.results.frontier import frontier_chart

    return write_figure(path.parent / PICTURE, frontier_chart(cities))


def _rounded(case: Standings) -> Standings:
    """Round standings as the references are, so that a page written from those is the same."""
    return replace(case, entries=tuple(map(Entry.as_stored, case.entries)))
