"""What a cell's text means: a name, a blank or a number."""

import math
import re
import unicodedata
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

_BLANKS = frozenset({"", "-", "--", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "\\n"})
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


def name_key(name: str) -> str:
    """A name without its case, accents, spaces and punctuation: "Call_Time " is "calltime"."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


def is_blank(cell: str) -> bool:
    """Whether a cell is empty or says so, as "NULL" and "n/a" do."""
    return cell.lower() in _BLANKS


def to_numbers(cells: Iterable[str], decimal: str = ".") -> NDArray[np.float64]:
    """Cells as numbers, with NaN for each that is not a finite number.

    The cells' own decimal mark is used. `decimal` settles it where all are like "1,234".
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
