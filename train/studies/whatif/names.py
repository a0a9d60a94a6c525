"""Find the station, hospital or priority that a user means."""

import re
import unicodedata
from collections.abc import Sequence

from ambulance_env.errors import InputError, unknown
from ambulance_env.tables.labels import find_labels


def find_name(kind: str, typed: str, names: Sequence[str]) -> int:
    """Return the position of the name that some text stands for.

    Beyond what `find_labels` overlooks, some of a name's words will do if no other name has them:
    `Leigh` finds `Sentara Leigh Hospital`, and `station 7` finds `R07`.

    Args:
        kind: What the names are of, such as "station".
        typed: The name as it was typed, perhaps in quotation marks.
        names: The names as they are known.

    Returns:
        An index into `names`.

    Raises:
        InputError: If no name matches, or several do.
    """  # noqa: DOC501 (`unknown` makes an InputError)
    if not names:
        raise InputError(f"The scenario has no {kind} at all, so none is named {typed!r}.")
    if (found := int(find_labels([typed], names)[0])) >= 0:
        return found
    words = _words(typed) - {kind}
    matches = [at for at, name in enumerate(names) if words and words == _words(name) - {kind}]
    matches = matches or [at for at, name in enumerate(names) if words and words <= _words(name)]
    if len(matches) > 1:
        listed = ", ".join(repr(names[at]) for at in matches[:10])
        raise InputError(f"{typed!r} fits more than one {kind}: {listed}. Give its whole name.")
    if not matches:
        raise unknown(kind, typed, names)
    return matches[0]


def _words(name: str) -> set[str]:
    """Return a name's words and numbers, without case, accents, apostrophes or leading zeros."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    plain = "".join(c for c in letters if not unicodedata.combining(c) and c not in "'\u2019")
    return {word.lstrip("0") or "0" for word in re.findall(r"\d+|[^\W\d_]+", plain)}
