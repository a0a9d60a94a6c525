"""Text files, in whichever encoding they were saved."""

import codecs
import warnings
from pathlib import Path
from typing import TextIO

from ambulance_env.errors import InputError

MAX_TEXT_BYTES = 64_000_000
MAX_LINES = 20_000_000

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CHUNK = 1 << 22
_AS_WINDOWS = "ambulance_env.windows-1252"


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    """Decode as Windows-1252 the bytes that are not UTF-8, so that a file may mix the two."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_AS_WINDOWS, _as_windows)


def read_text(path: str | Path, *, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """Return a whole file's text, with no byte-order mark and with Unix line endings."""
    require_file(Path(path), max_bytes)
    with open_text(Path(path)) as file:
        return file.read()


def require_file(path: Path, max_bytes: int) -> None:
    """Raise InputError unless `path` is an ordinary file of at most `max_bytes`."""
    if not path.is_file():
        cause = "is not an ordinary file" if path.exists() else "does not exist"
        raise InputError(f"{path} {cause}. Check the path.")
    require_size(path, path.stat().st_size, max_bytes)


def require_size(path: Path, size: int, max_bytes: int) -> None:
    """Raise InputError, naming `path`, if `size` is more than `max_bytes`."""
    if size > max_bytes:
        raise InputError(
            f"{path} has {size / 1e6:,.0f} MB, and the limit is {max_bytes / 1e6:,.0f} MB. "
            "Leave out the rows or columns that are not needed."
        )


def open_text(path: Path, encoding: str | None = None, *, shown_as: Path | None = None) -> TextIO:
    """Open a text file in the encoding that it was saved in.

    Args:
        path: The file.
        encoding: The code page to use if the file is not marked as Unicode. By default it is
            UTF-8 or else, with a warning, Windows-1252.
        shown_as: The file to name in messages, if `path` is a temporary copy.

    Returns:
        The open file, which the caller closes.

    Raises:
        InputError: If the file is not text in that encoding, or has too many lines.
    """
    shown = shown_as or path
    with path.open("rb") as file:
        start = file.read(4096)
    name = _evident_encoding(start) or encoding or "utf-8"
    try:
        text = start.decode(name, "replace")
    except (LookupError, UnicodeError):
        raise InputError(f"Unknown encoding {name!r}. Give one such as cp1250.") from None
    if sum(character < "\t" or "\r" < character < " " for character in text) > 2 + len(text) / 50:
        raise InputError(f"{shown} is not a text file. Unpack it, or save it as text or .xlsx.")
    if (line := _first_undecodable_line(path, name, shown)) is None:
        return path.open(encoding=name)
    if encoding or not name.startswith("utf-8"):
        raise InputError(f"{shown}, line {line}: this is not {name} text. Save the file as UTF-8.")
    warnings.warn(
        f"{shown}, line {line}: the text is not UTF-8, so it was read as Windows-1252. "
        "If names look wrong, save the file as UTF-8.",
        stacklevel=2,
    )
    return path.open(encoding=name, errors=_AS_WINDOWS)


def _evident_encoding(start: bytes) -> str | None:
    """Return the Unicode encoding that a file's first bytes show, if they show one."""
    for mark, name in _MARKS.items():
        if start.startswith(mark):
            return name
    # Unmarked UTF-16 has a zero beside each digit, separator and Latin letter.
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 + 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _first_undecodable_line(path: Path, encoding: str, shown: Path) -> int | None:
    """Return the first line that is not in this encoding, and refuse a file of too many lines."""
    decoder = codecs.getincrementaldecoder(encoding)()
    lines, found = 1, None
    with path.open("rb") as file:
        while True:
            chunk = file.read(_CHUNK)
            try:
                if found is None:
                    decoder.decode(chunk, final=not chunk)
            except UnicodeDecodeError as error:
                found = lines + chunk.count(b"\n", 0, error.start)
            if not chunk:
                return found
            lines += chunk.count(b"\n") or chunk.count(b"\r")
            if lines > MAX_LINES + 1:
                raise InputError(
                    f"{shown} has more than {MAX_LINES:,} lines, which is the limit. "
                    "Export a shorter period."
                )
