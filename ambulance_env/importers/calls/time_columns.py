"""Which columns of a log hold the call's time, its stages and its response."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ambulance_env.importers.calls.choices import Choices, column_flag
from ambulance_env.importers.calls.column_names import (
    CALL_TIME_NAMES,
    DURATION_NAME,
    NEMSIS_NAMES,
    RESPONSE_NAMES,
    STAGE_NAMES,
    all_named,
    first_named,
)
from ambulance_env.importers.calls.dates import guess_date_parts, with_joined_column
from ambulance_env.importers.calls.options import STAGES
from ambulance_env.importers.calls.report import Report, some
from ambulance_env.importers.calls.responses import read_responses
from ambulance_env.importers.calls.stamps import Stamps, minutes_by_the_clock, read_stamps
from ambulance_env.scenario.service import MINUTES_PER_DAY
from ambulance_env.scenario.values import Array
from ambulance_env.tables.cells import is_blank
from ambulance_env.tables.table import Table

_LONGEST_USUAL_JOB_MINUTES = 360
_FEWEST_ROWS = 5
"""Fewer values than this cannot overrule a column's name."""
_POSSIBLE_MEDIAN_RESPONSE = (1, 120)
_TYPICAL_MINUTES = dict(zip(STAGES, (1.5, 2.5, 8, 25, 40, 65), strict=True))
"""About how long after the call each stage is reached, by which unnamed stages are guessed."""


class TimeColumns:
    """The columns of a log that hold dates or times.

    Args:
        head: The log's first rows.
    """

    def __init__(self, head: Table) -> None:
        self._head = head
        self._stamps: dict[str, Stamps] = {}
        kinds = {name: self._kind(name) for name in head.columns}
        self._blank, self._dates, moments, self._clocks, self._hourless = (
            [name for name in kinds if kinds[name] == kind]
            for kind in ("blank", "date", "moment", "clock", "hourless")
        )
        self.timed = [*moments, *self._clocks, *self._hourless]
        """The columns that hold a time of day, those with a date first."""
        self._durations = self._find_durations()

    def choose(self, choices: Choices, report: Report) -> None:
        """Fill the open roles of time, date, stages and response, and report what is left over."""
        choices.choose("time", map(self._with_am_or_pm, self._call_times(choices)))
        if not (call := choices.columns.get("time")):
            return
        if not self._read(call).dated.any() or call in self._clocks:
            self._choose_date(choices)
        if "response" in choices.columns:
            choices.choose("on_scene", [""])
        following = [name for name in choices.free(self.timed) if self._follows(name, call)]
        others = [name for name in choices.free(self.timed) if name not in following]
        for stage in STAGES:
            choices.choose(stage, all_named(following, *NEMSIS_NAMES[stage]))
        for stage, patterns in STAGE_NAMES.items():
            choices.choose(stage, all_named(following, *patterns))
            # A log may start with many calls that never reached a stage.
            choices.choose(stage, all_named(self._blank, *NEMSIS_NAMES[stage], patterns[0]))
        if "on_scene" not in choices.columns or choices.columns["on_scene"] in self._blank:
            names = [name for name in self._head.columns if name not in following]
            choices.choose("response", filter(self._is_response, all_named(names, *RESPONSE_NAMES)))
        self._report_impossible(choices.free(others), choices, report)
        self._report_unused(choices.free(following), choices, report)

    def _read(self, name: str) -> Stamps:
        if name not in self._stamps:
            cells = with_joined_column(self._head, name).text(name)
            is_time = bool(first_named([name], ".*(time|tm|hhmm).*"))
            self._stamps[name] = read_stamps(cells, self._head.decimal, bare_clock=is_time)
        return self._stamps[name]

    def _kind(self, name: str) -> str | None:
        """Return "moment" (date and time), "date", "clock", "hourless", "blank" or None."""
        cells = [cell for cell in self._head.text(name) if not is_blank(cell)]
        if not cells:
            return "blank"
        # A long serial number can pass for Unix time.
        if cells[0].isdigit() and first_named([name], ".*(id|number|num|no|nbr|key|ref|phone)"):
            return None
        stamps = self._read(name)
        dated, timed, hourless = (
            found.sum() > 0.3 * len(cells)
            for found in (stamps.dated, stamps.clock > 0, stamps.past_hour >= 0)
        )
        if dated:
            return "moment" if timed else "date"
        return "clock" if timed else "hourless" if hourless else None

    def _find_durations(self) -> list[str]:
        """Return the columns of cells like 00:07:27 that are lengths of time, not times of day."""
        clocks = {name: self._read(name).clock for name in self.timed}
        late = {
            name: np.quantile(clock[clock > 0], 0.9)
            for name, clock in clocks.items()
            if (clock > 0).sum() >= _FEWEST_ROWS
        }
        # The first rows of a busy log may all be from the small hours of one day.
        whole_days = any(len(set(self._head.text(name))) > 2 for name in self._dates)
        limit = (MINUTES_PER_DAY if whole_days else max(late.values(), default=0)) / 5
        short = [name for name in self._clocks if late.get(name, np.inf) < limit]
        return short + all_named(self._clocks + self._hourless, DURATION_NAME)

    def _delays(self, name: str, call: str) -> Array:
        """Return the minutes from one column's times to another's, where a row has both."""
        minutes = minutes_by_the_clock(self._read(call), self._read(name))
        return minutes[~np.isnan(minutes)]

    def _follows(self, name: str, call: str) -> bool:
        """Return whether a column's times mostly come soon after the call's, as a stage's do."""
        if name in self._durations:
            return False
        minutes = self._delays(name, call)
        soon = (minutes >= -1) & (minutes <= _LONGEST_USUAL_JOB_MINUTES)
        return len(minutes) < _FEWEST_ROWS or soon.mean() > 0.6

    def _call_times(self, choices: Choices) -> list[str]:
        """Return the columns that could be the call's time, the likeliest first."""
        free = [name for name in choices.free(self.timed) if name not in self._durations]
        staged = all_named(free, *(p for s in STAGES for p in (*NEMSIS_NAMES[s], *STAGE_NAMES[s])))
        unstaged = [name for name in free if name not in staged and name not in self._hourless]
        followers = {
            call: sum(self._follows(name, call) for name in staged or free if name != call)
            for call in free
        }
        named = all_named(free, *NEMSIS_NAMES["time"]) or all_named(unstaged, *CALL_TIME_NAMES)
        unnamed = sorted(unstaged, key=lambda name: -followers[name])
        dispatched = all_named(free, *NEMSIS_NAMES["dispatched"], *STAGE_NAMES["dispatched"])
        # "Call arrived" is named like a stage, but comes before all the others.
        earliest = [name for name in staged if followers[name] == len(staged) - 1 > 0]
        earliest = all_named([n for n in earliest if n not in dispatched], ".*(call|receiv).*")
        # A time that no stage follows is something else, such as when the report was filed.
        followed = [name for name in named if followers[name]]
        if staged and not followed:
            followed = [name for name in unnamed[:1] if followers[name]] or earliest
        return (
            followed
            or named
            or unnamed[:1]
            or self._hour_and_minute(choices)
            # Cells that have lost their hours, or have only a date, get an error that says so.
            or all_named(self._hourless, *CALL_TIME_NAMES)
            or dispatched[:1]
            or all_named(self._dates, *CALL_TIME_NAMES, ".*date.*")
        )

    def _with_am_or_pm(self, name: str) -> str:
        """Return the name of a column of times, joined to any that holds their AM and PM."""
        if self._read(name).twelve_hour:
            for other in self._head.columns:
                if {cell.lower() for cell in self._head.text(other)} - {""} == {"am", "pm"}:
                    return f"{name}+{other}"
        return name

    def _hour_and_minute(self, choices: Choices) -> list[str]:
        """Return ["Hour+Minute"] if the time of day is in two such columns, or else []."""
        free = choices.free(self._head.columns)
        parts = [
            first_named(free, f"(call)?({part})(ofcall)?") for part in ("hour|hr", "min(ute)?")
        ]
        return ["+".join(filter(None, parts))] if all(parts) else []

    def _choose_date(self, choices: Choices) -> None:
        dates = choices.free(self._dates)
        choices.choose("date", all_named(dates, "(call|incident)?date", *CALL_TIME_NAMES))
        choices.choose("date", guess_date_parts(self._head, choices.free(self._head.columns)))
        choices.choose("date", dates)

    def _is_response(self, name: str) -> bool:
        minutes = read_responses(self._head, name)[0]
        least, most = _POSSIBLE_MEDIAN_RESPONSE
        return bool((minutes > 0).any() and least <= np.median(minutes[minutes > 0]) <= most)

    def _report_impossible(self, names: list[str], choices: Choices, report: Report) -> None:
        """Report the columns that are named like a stage, but whose times cannot be one."""
        for stage, patterns in STAGE_NAMES.items():
            if named := all_named(names, *NEMSIS_NAMES[stage], *patterns):
                names = [name for name in names if name not in named]
                notes = report.guessed if stage in choices else report.warnings
                notes.append(
                    f"{some(map(repr, named))} is not taken for {stage}: it holds durations, or "
                    f"times that do not come soon after {choices.columns['time']!r}. "
                    f"{column_flag(stage, named[0])} overrules that."
                )

    def _report_unused(self, names: list[str], choices: Choices, report: Report) -> None:
        """List the unused columns of times, and guess their stages from their order."""
        columns = choices.columns
        staged = {stage: columns[stage] for stage in STAGES if stage in columns}
        delays = {name: self._delays(name, columns["time"]) for name in [*names, *staged.values()]}
        medians = {name: float(np.median(found)) for name, found in delays.items() if len(found)}
        unused = {name: medians[name] for name in names if name in medians}
        if not unused:
            return
        reached = {stage: medians[name] for stage, name in staged.items() if name in medians}
        guesses = _guess_stages(unused, reached, [s for s in STAGES if s not in choices])
        listed = (f"{name} ({unused[name]:.1f})" for name in sorted(unused, key=unused.__getitem__))
        note = f"Unused columns of times (median minutes after the call): {some(listed, 12)}."
        if guesses:
            flags = " ".join(column_flag(stage, name) for stage, name in guesses.items())
            note += f" Their order suggests {flags}; add those that are right."
        (report.warnings if "on_scene" in guesses else report.guessed).append(note)


def _guess_stages(
    unused: dict[str, float], reached: dict[str, float], stages: list[str]
) -> dict[str, str]:
    """Pair stages that have no column with the unused columns whose timing is most like theirs.

    Args:
        unused: The median minutes after the call of each unused column.
        reached: The same for each stage that has a column.
        stages: The stages that have none.

    Returns:
        The column for some of those stages. All stages then keep their order in time.
    """

    def in_order(stage: str, minutes: float) -> bool:
        return minutes > 0 and all(
            (minutes > known) == (STAGES.index(stage) > STAGES.index(other))
            for other, known in reached.items()
        )

    names = list(unused)
    typical = np.log1p([_TYPICAL_MINUTES[stage] for stage in stages])
    # Squared errors make the best pairing keep the order of the columns.
    errors = np.subtract.outer(typical, np.log1p(np.maximum(list(unused.values()), 0))) ** 2
    pairs = ((stages[s], names[n]) for s, n in zip(*linear_sum_assignment(errors), strict=True))
    return {stage: name for stage, name in pairs if in_order(stage, unused[name])}
