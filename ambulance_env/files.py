"""Write files and folders whole or not at all, and check the format numbers of stored ones."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ambulance_env.errors import InputError

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextmanager
def _draft_for(path: Path) -> Iterator[Path]:
    """Yield an unused hidden name beside `path`, and make errors about it name `path` instead."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex[:8]}.{path.name}")
    try:
        yield draft
    except OSError as error:
        # An error in writing, as on a full disk, names no file, and NumPy's has no number either.
        named = Path(error.filename) if isinstance(error.filename, str | Path) else draft
        if not named.is_relative_to(draft):
            raise
        cause = error.strerror or f"It could not be written, and the disk may be full ({error})"
        raise OSError(error.errno, cause, str(path / named.relative_to(draft))) from error


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Write a file so that a reader, or a crash, never finds half of it.

    Args:
        path: The file to make or replace. Its folder is made if need be.

    Yields:
        The path of a draft with the same suffix. It replaces `path` unless the block raises.

    Raises:
        OSError: If the file cannot be written. The error names `path`.
    """
    with _draft_for(path) as draft:
        try:
            yield draft
            with draft.open("rb+") as written:
                os.fsync(written.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write text as UTF-8, whole or not at all, leaving its line endings as they are."""
    with whole_file(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="")


def require_unused(folder: Path) -> None:
    """Raise an InputError unless `folder` is an empty folder or does not exist."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} already exists and is not empty. Choose another folder.")


@contextmanager
def whole_folder(folder: Path) -> Iterator[Path]:
    """Write a new folder so that it appears with all of its files or not at all.

    Args:
        folder: The folder to make. It may exist if it is empty.

    Yields:
        An empty draft folder, which becomes `folder` unless the block raises.

    Raises:
        InputError: If `folder` is in use.
        OSError: If it cannot be written. The error names the file in `folder`, or else `folder`.
    """
    require_unused(folder)
    folder = folder.resolve()
    with _draft_for(folder) as draft:
        draft.mkdir()
        try:
            yield draft
            if folder.exists():
                folder.rmdir()
            draft.rename(folder)
        finally:
            shutil.rmtree(draft, ignore_errors=True)


def check_format(found: object, newest: int, path: Path) -> None:
    """Refuse a stored file that this release cannot read.

    Args:
        found: The value of the file's `format` field.
        newest: The highest format that this release reads.
        path: The file, for the message.

    Raises:
        InputError: If `found` is not a whole number from 1 to `newest`.
    """
    if not isinstance(found, int) or isinstance(found, bool) or found < 1:
        raise InputError(
            f"{path}: 'format' must be a whole number such as {newest}, not {found!r}."
        )
    if found > newest:
        raise InputError(
            f"{path} has format {found}, and this release reads up to format {newest}. "
            "Upgrade ambulance-env to open it."
        )


def guard_cell(value: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(value, str) and value.lstrip("'").startswith(_FORMULA_STARTS):
        return "'" + value
    return value


def unguard_cell(text: str) -> str:
    """Remove the apostrophe that `guard_cell` put before a formula, if there is one."""
    if text.startswith("'") and text.lstrip("'").startswith(_FORMULA_STARTS):
        return text[1:]
    return text
