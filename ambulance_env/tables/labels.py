"""Matching the labels in one file to the names in another."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

# Spacing and punctuation, except what tells 1.1, 1-1, -11 and 11 apart.
_FILLER = re.compile(r"(?<!\d)(?!^-\d)[\W_]+|[\W_]+(?![\W_]*\d)")
_WHOLE_NUMBER = re.compile(r"0*(\d+)(?:[.,]0*)?")
_EXPONENT = re.compile(r"\d([.,]\d+)?e\+\d\d")
_ZIP_PLUS_FOUR = re.compile(r"(\d{5})-\d{4}")


def find_labels(labels: Sequence[str], names: Sequence[str]) -> NDArray[np.intp]:
    """Match what a user typed to the names of stations, zones or anything else.

    Case, spacing, punctuation and leading zeros are overlooked where that leaves just one name.

    Args:
        labels: The names as they were typed.
        names: The names as they are known.

    Returns:
        The position of each label among the names, or -1 if it matches none: [labels].
    """
    exact = {name: at for at, name in enumerate(names)}
    if all(label in exact for label in labels):
        return np.array([exact[label] for label in labels], np.intp)
    keys = {name: _loose_key(name) for name in exact}
    counts = Counter(keys.values())
    loose = {key: exact[name] for name, key in keys.items() if counts[key] == 1}
    return np.array(
        [exact.get(label, loose.get(_loose_key(label), -1)) for label in labels], np.intp
    )


def code_key(code: str) -> str:
    """Return a key that survives a spreadsheet: 02134, 2134.0 and 02134-1234 share one."""
    key = unicodedata.normalize("NFKC", code).casefold().strip(" .\0")
    if _EXPONENT.fullmatch(key):
        key = f"{float(key.replace(',', '.')):f}"
    if found := _ZIP_PLUS_FOUR.fullmatch(key):
        key = found[1]
    found = _WHOLE_NUMBER.fullmatch(re.sub(r"(?<=\d)[,. ](?=\d{3}\b)", "", key))
    return found[1] if found else " ".join(key.split())


def commonest_spellings(cells: Iterable[str]) -> dict[str, str]:
    """Return, for each distinct cell, the commonest of the cells that share its `code_key`."""
    usual: dict[str, str] = {}
    return {
        cell: usual.setdefault(code_key(cell), cell) for cell, _ in Counter(cells).most_common()
    }


def _loose_key(text: str) -> str:
    """Return a name without its case, spacing, punctuation and leading zeros."""
    text = unicodedata.normalize("NFKC", text).strip().casefold()
    whole = _WHOLE_NUMBER.fullmatch(text)
    return whole[1] if whole else _FILLER.sub("", text) or text
