"""Reading a file out of a .zip, .gz or .bz2, within a limit on its unpacked size."""

import bz2
import gzip
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ambulance_env.errors import InputError
from ambulance_env.tables.rows import MAX_UNPACKED_BYTES

_DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, OSError, RuntimeError)


def members(archive: Path) -> list[str]:
    """The files in a zip, without those that macOS adds."""
    try:
        with zipfile.ZipFile(archive) as opened:
            names = [member.filename for member in opened.infolist() if not member.is_dir()]
    except zipfile.BadZipFile as error:
        raise _damaged(archive, error) from None
    return [name for name in names if not PurePosixPath(name).name.startswith(".")]


@contextmanager
def unpacked(path: Path, wanted: Callable[[str], bool]) -> Iterator[Path]:
    """Yield the file, or a temporary copy of what it packs: of a zip, the one `wanted` name."""
    with path.open("rb") as file:
        start = file.read(3)
    if not start.startswith((b"PK\x03", b"\x1f\x8b", b"BZh")):
        _check_size(path, path.stat().st_size)
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "unpacked")
        try:
            with _opened(path, start, wanted) as source, copy.open("wb") as target:
                while block := source.read(2**20):
                    _check_size(path, target.tell() + len(block))
                    target.write(block)
        except _DAMAGE as error:
            raise _damaged(path, error) from None
        yield copy


@contextmanager
def _opened(path: Path, start: bytes, wanted: Callable[[str], bool]) -> Iterator[IO[bytes] | Any]:
    if not start.startswith(b"PK"):
        with bz2.open(path) if start == b"BZh" else gzip.open(path) as source:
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


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"{path} cannot be unpacked ({error}). Get a whole copy of it.")
