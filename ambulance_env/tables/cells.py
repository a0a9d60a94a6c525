"""What a cell's text means: a name, a blank or a number."""

import math
import re
import unicodedata
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

_BLANKS = frozenset(
    {"", "-", "--", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "\\n"}
    | {"not recorded", "not applicable"}
)
_SPACING = str.maketrans({"\u2212": "-", "\u2013": "-", " ": None, "'": None, "\u2019": None})
# A mark is plainly decimal when it is the last and cannot be separating thousands.
_PLAINLY_DECIMAL = r"[-+(]?(?:0?{0}\d+|[\d{1}]*{0}(?:\d\d?|\d{{4,}})|(?:\d{{4,}}|.*{1}\d+){0}\d+)"
_DECIMAL = {
    mark: re.compile(
        _PLAINLY_DECIMAL.format(re.escape(mark), re.escape(other)) + r"(?:[eE].*|[-)])?"
    )
    for mark, other in (".,", ",.")
}
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+(?!\d)[^{mark}]*") for mark in ".,"
}


def cell_text(value: object) -> str:
    """Return a typed value as a cell's text. None and NaN are empty, and 7.0 is "7"."""
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(value).removesuffix(".0")
    return "" if value is None else str(value)


def name_key(name: str) -> str:
    """Return a name without case, accents, spaces or punctuation: "Call_Time" is "calltime"."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


def is_blank(cell: str) -> bool:
    """Return whether a cell is empty or says so, as "NULL" and "n/a" do."""
    return cell.lower() in _BLANKS


def is_total(cell: str) -> bool:
    """Return whether a cell labels a row of totals."""
    return bool(re.fullmatch(r"(grand )?totals?:?", cell, re.IGNORECASE))


def to_numbers(cells: Iterable[str], decimal: str = ".") -> NDArray[np.float64]:
    """Read cells as numbers, with the decimal mark that the cells themselves show.

    Args:
        cells: The text of each cell.
        decimal: The mark to assume if no cell shows it, as when all are like "1,234".

    Returns:
        The values, with NaN for each cell that is not a finite number: [cells].
    """
    texts = list(cells)
    if decimal == ".":
        try:
            plain = np.array([float(text or "nan") for text in texts])
            return np.where(np.isfinite(plain), plain, np.nan)
        except ValueError:
            pass
    tidy = {text: unicodedata.normalize("NFKC", text).translate(_SPACING) for text in set(texts)}
    votes = {
        mark: sum(mark in text and bool(pattern.fullmatch(text)) for text in tidy.values())
        for mark, pattern in _DECIMAL.items()
    }
    mark = max(votes, key=lambda mark: (votes[mark], mark == decimal))
    values = {text: _number(tidied, mark) for text, tidied in tidy.items()}
    return np.array([values[text] for text in texts], np.float64)


def _number(text: str, decimal: str) -> float:
    """Parse one number, which may have thousands separators or an accountant's minus sign."""
    if text.endswith("-") or (text.startswith("(") and text.endswith(")")):
        text = "-" + text.removeprefix("(")[:-1]
    thousands = "," if decimal == "." else "."
    if thousands in text and _GROUPED[thousands].fullmatch(text):
        text = text.replace(thousands, "")
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan
