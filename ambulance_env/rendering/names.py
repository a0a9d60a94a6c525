"""Make names from users' files safe to print and to draw."""

import re

# Controls, line breaks, changes of direction, and what neither UTF-8 nor XML can hold.
_UNPRINTABLE = re.compile(
    r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def printable(text: str) -> str:
    """Spell out the characters that could drive a terminal or break a line."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def shortened(text: str, most: int) -> str:
    """Return text made printable, and cut to `most` characters by dropping its middle."""
    text, head = printable(text), most // 3
    return text if len(text) <= most else f"{text[:head]}…{text[head + 1 - most :]}"
