"""Reading a file out of a .zip, .gz or .bz2, within a limit on its unpacked size."""

import bz2
import gzip
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import BufferedIOBase
from pathlib import Path, PurePosixPath
from typing import IO

from ambulance_env.errors import InputError

MAX_UNPACKED_BYTES = 2_000_000_000
ZIP, GZIP, BZIP2 = b"PK\x03", b"\x1f\x8b", b"BZh"
"""The bytes that each kind of archive starts with."""

_DAMAGED = "{} cannot be unpacked ({}). Get a whole copy of it."
_DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, OSError, RuntimeError)


def members(archive: Path) -> list[str]:
    """Return the names of the files in a zip, without the hidden ones that macOS adds."""
    try:
        with zipfile.ZipFile(archive) as opened:
            names = [member.filename for member in opened.infolist() if not member.is_dir()]
    except zipfile.BadZipFile as error:
        raise InputError(_DAMAGED.format(archive, error)) from None
    return [name for name in names if not PurePosixPath(name).name.startswith(".")]


@contextmanager
def unpacked(path: Path, wanted: Callable[[str], bool]) -> Iterator[Path]:
    """Unpack a file for as long as the context lasts, if it is packed.

    Args:
        path: An archive, or any other file.
        wanted: Picks the one file to take from a zip, by its name.

    Yields:
        A temporary copy of what the archive holds, or `path` itself if it is no archive.

    Raises:
        InputError: If the archive is damaged or too large, or `wanted` does not pick one file.
    """
    with path.open("rb") as file:
        start = file.read(3)
    if not start.startswith((ZIP, GZIP, BZIP2)):
        _check_size(path, path.stat().st_size)
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "unpacked")
        try:
            with _open_packed(path, start, wanted) as source, copy.open("wb") as target:
                while block := source.read(2**20):
                    _check_size(path, target.tell() + len(block))
                    target.write(block)
        except _DAMAGE as error:
            raise InputError(_DAMAGED.format(path, error)) from None
        yield copy


@contextmanager
def _open_packed(
    path: Path, start: bytes, wanted: Callable[[str], bool]
) -> Iterator[IO[bytes] | BufferedIOBase]:
    if start != ZIP:
        with bz2.open(path) if start == BZIP2 else gzip.open(path) as source:
            yield source
        return
    names = members(path)
    found = list(filter(wanted, names))
    if len(found) != 1:
        raise InputError(
            f"{path} must hold exactly one file of the kind needed, and it holds: "
            f"{', '.join((found or names)[:10]) or 'nothing'}. Unpack it and name the file."
        )
    with zipfile.ZipFile(path) as archive:
        _check_size(path, archive.getinfo(found[0]).file_size)
        with archive.open(found[0]) as member:
            yield member


def _check_size(path: Path, size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{path} holds more than the limit of {MAX_UNPACKED_BYTES / 1e6:,.0f} MB. "
            "Cut it down to the service's area."
        )
