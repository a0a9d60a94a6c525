"""Responses that a log gives as durations, and not as the time of arrival."""

import numpy as np

from ambulance_env.importers.calls.column_names import first_named
from ambulance_env.scenario.service import MINUTES_PER_DAY
from ambulance_env.scenario.values import Array
from ambulance_env.tables.cells import to_numbers
from ambulance_env.tables.durations import to_durations
from ambulance_env.tables.table import Table


def read_responses(table: Table, name: str) -> tuple[Array, str]:
    """Read a column of durations, in whichever unit makes them believable as responses.

    Args:
        table: The log.
        name: The column. Its cells are bare numbers, or such as 7:27 and 0:07:27.

    Returns:
        The minutes of each row, or NaN [rows], and the name of the unit that they were in.
    """
    cells = table.text(name)
    numbers, spelled = to_numbers(cells, table.decimal), to_durations(cells)
    if (spelled > 0).sum() >= (numbers > 0).sum():
        if (spelled > 0).any() and np.median(spelled[spelled > 0]) < 1:
            return to_durations(cells, hours_first=True), "hours and minutes"
        return spelled, "minutes and seconds"
    median = np.median(numbers[numbers > 0])
    if median < 0.05:  # That is how a spreadsheet stores a duration.
        return numbers * MINUTES_PER_DAY, "fractions of a day"
    if median < 1 and first_named([name], ".*(hour|hr).*"):
        return numbers * 60, "hours"
    if median > 20_000:
        return numbers / 60_000, "milliseconds"
    # The name settles it only between the slowest service in minutes and the quickest in seconds.
    if median > (180 if first_named([name], ".*min.*") else 60):
        return numbers / 60, "seconds"
    return numbers, "minutes"
