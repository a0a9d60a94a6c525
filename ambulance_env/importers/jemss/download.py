"""Download the published files of a JEMSS city, and check each against its SHA-256 digest."""

import csv
import logging
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote, urlsplit
from urllib.request import url2pathname

import pooch
import requests

from ambulance_env.errors import InputError

COMMIT = "fb92cef637b776f697cc4b7638e4d4e64d84774a"
UPSTREAM = f"https://raw.githubusercontent.com/uoa-ems-research/JEMSS.jl/{COMMIT}"
# For each city: the files that the importer reads, and those that state the data's terms.
REGISTRY = Path(__file__).with_name("published.csv")
_TIMEOUT_SECONDS = 30
_ATTEMPTS = 3  # at a transfer that breaks off part of the way through


class PublishedFile(NamedTuple):
    """One file of a city, with its path in the JEMSS repository and its digest at `COMMIT`."""

    city: str
    path: str
    sha256: str

    @property
    def path_by_city(self) -> str:
        """The file's path in a mirror that has one folder for each city."""
        inner = self.path.removeprefix(f"data/cities/{self.city}/")
        return f"{self.city}/" + inner.replace(f"example/cities/{self.city}/", "example/")


def published_files(city: str) -> list[PublishedFile]:
    """Return the files that make up a city."""
    with REGISTRY.open(encoding="utf-8", newline="") as table:
        return [PublishedFile(**row) for row in csv.DictReader(table) if row["city"] == city]


def as_source(mirror: str | Path | None) -> str | Path:
    """Return a mirror as a base URL (text) or a folder (a path). None means the repository."""
    if mirror is None:
        return UPSTREAM
    text = str(mirror)
    if text.lower().startswith(("http://", "https://")):
        return text.rstrip("/")
    is_file_url = text.lower().startswith("file://")
    folder = Path(url2pathname(urlsplit(text).path) if is_file_url else text).expanduser()
    if not text or not folder.is_dir():
        raise InputError(f"The mirror {text!r} is neither a folder nor an http(s):// address.")
    return folder


def download(file: PublishedFile, source: str | Path, folder: Path) -> None:
    """Put a checked copy of a file at its repository path in `folder`, unless one is there.

    Args:
        file: The file to get.
        source: A base URL or a folder, laid out as the repository is or with a folder per city.
        folder: The root of the local copy.

    Raises:
        InputError: If the file cannot be had, or its digest is wrong. No part of it is kept.
    """
    paths = [file.path] if source == UPSTREAM else [file.path, file.path_by_city]
    for path in paths:
        if isinstance(source, Path):
            if not (source / path).is_file():
                continue
            address = str(source / path)
        else:
            address = f"{source}/{quote(path)}"
        try:
            _retrieve(address, file, folder, is_local=isinstance(source, Path))
            return
        except requests.HTTPError as error:
            answer = error.response
            if answer is None or answer.status_code != HTTPStatus.NOT_FOUND:
                raise InputError(_failure(address, f"the server refused ({error})")) from None
        except requests.exceptions.ChunkedEncodingError:
            raise InputError(_failure(address, "the transfer broke off each time")) from None
        except (requests.ConnectionError, requests.Timeout):
            raise InputError(_failure(address, "the server cannot be reached, or hung")) from None
        except requests.RequestException as error:
            raise InputError(_failure(address, str(error))) from None
        except ValueError:  # This is how pooch reports a wrong digest.
            raise InputError(
                f"{address} is not the published file: its SHA-256 digest should be {file.sha256}. "
                "It was changed or cut short, and has not been kept. Try again, or give a --mirror "
                f"that holds JEMSS.jl at commit {COMMIT[:7]}, byte for byte."
            ) from None
    raise InputError(
        f"{source} has no file {' or '.join(paths)}. Give a --mirror that is the top of a copy of "
        f"the JEMSS.jl repository, or that holds a folder named {file.city}."
    )


def _retrieve(address: str, file: PublishedFile, folder: Path, *, is_local: bool) -> None:
    """Have pooch fetch and check one file, trying again if the transfer breaks off."""
    downloader = _copy if is_local else pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)
    for attempts_left in reversed(range(_ATTEMPTS)):
        try:
            with _pooch_silenced():
                pooch.retrieve(
                    address, f"sha256:{file.sha256}", file.path, folder, downloader=downloader
                )
            return
        except requests.exceptions.ChunkedEncodingError:
            if not attempts_left:
                raise


def _copy(source: str, target: str, _pooch: object) -> None:
    """Copy a local file, as a pooch downloader."""
    shutil.copyfile(source, target)


def _failure(address: str, cause: str) -> str:
    """Return the message for a download that failed."""
    return (
        f"Cannot download {address}: {cause}. Check the network and try again, which keeps the "
        "files that have arrived, or give a copy of the files with --mirror."
    )


@contextmanager
def _pooch_silenced() -> Iterator[None]:
    """Stop pooch from printing a line of its own for each file."""
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        yield
    finally:
        logger.setLevel(level)
