"""Names from users' files, kept as text."""


def printable(text: str) -> str:
    """Spell out the characters that could drive a terminal or break a line."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def shortened(text: str, most: int) -> str:
    """Printable, and without its middle if it is too long. Paths differ at their ends."""
    text, head = printable(text), most // 3
    return text if len(text) <= most else f"{text[:head]}…{text[head + 1 - most :]}"
