"""Cells that hold a length of time with its own units, such as 7:27, 0:07:27 or PT7M27S."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

_COLONS = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d)(?::([0-5]\d))?([.,]\d+)?")
_AMOUNT = r"(?:(\d+(?:\.\d+)?) ?{} ?)?"
_WORDS = re.compile(
    "(?:p(?:0d)?t)?(?=.)"
    + "".join(map(_AMOUNT.format, ("h(?:ours?|rs?)?", "m(?:inutes?|ins?)?", "s(?:econds?|ecs?)?")))
)
_IMPLAUSIBLE_MEDIAN_MINUTES = 180


def to_durations(cells: Sequence[str], *, hours_first: bool = False) -> NDArray[np.float64]:
    """Read the lengths of trips or responses.

    A spreadsheet takes 7:27 for hours and minutes, and may save it as 07:27:00. That is undone
    where no cell has seconds and most would last over three hours.

    Args:
        cells: The text of each cell.
        hours_first: Whether 1:30 is hours and minutes, and not minutes and seconds.

    Returns:
        Minutes, with NaN for a bare number or any other text: [cells].
    """
    parsed = {cell: _parse(cell.lower(), hours_first) for cell in set(cells)}
    minutes, has_three_parts = np.array([parsed[cell] for cell in cells]).reshape(-1, 2).T
    suspect = (has_three_parts > 0) & (minutes > 0)
    whole = suspect.any() and not (minutes[suspect] % 1).any()
    if whole and np.median(minutes[suspect]) > _IMPLAUSIBLE_MEDIAN_MINUTES and not hours_first:
        minutes[suspect] /= 60
    return minutes


def _parse(cell: str, hours_first: bool) -> tuple[float, bool]:
    """Return a cell's minutes, and whether it was written as hours, minutes and seconds."""
    if found := _COLONS.fullmatch(cell):
        days, first, second, third, fraction = (
            float((part or "0").replace(",", ".")) for part in found.groups()
        )
        if found[4]:
            return 1440 * days + 60 * first + second + (third + fraction) / 60, True
        return (first + (second + fraction) / 60) * (60 if hours_first else 1), False
    if found := _WORDS.fullmatch(cell):
        hours, minutes, seconds = (float(part or 0) for part in found.groups())
        return 60 * hours + minutes + seconds / 60, False
    return np.nan, False
