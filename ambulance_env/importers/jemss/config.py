"""JEMSS's XML files, and finding the files that they name."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath

from defusedxml import DefusedXmlException, ElementTree

from ambulance_env.errors import InputError
from ambulance_env.importers.jemss.expressions import parse_number
from ambulance_env.tables.archives import members, unpacked
from ambulance_env.tables.text import read_text


class Config:
    """A sim_config.xml or a gen_config.xml, whose outermost tag must be `root`."""

    def __init__(self, path: Path, root: str) -> None:
        self.path = path
        try:
            self._root = ElementTree.fromstring(read_text(path).lstrip())
        except (ElementTree.ParseError, DefusedXmlException) as error:
            raise InputError(f"{path} is not plain, valid XML: {error}.") from None
        if self._root.tag != root:
            raise InputError(f"{path} starts with <{self._root.tag}>. Give a file of <{root}>.")

    def get(self, element: str) -> str:
        """Return the text of an element such as "simFiles/map", which is empty if it is missing."""
        return (self._root.findtext(element) or "").strip()

    def where(self, element: str) -> str:
        """Return the file and the element, for the start of a message."""
        return f"{self.path}, {element}"

    def entry(self, element: str) -> tuple[str, str]:
        """Return the text of an element that has to be there, and its place for messages."""
        if not self.get(element):
            raise InputError(f"{self.path} has no {element}. Add it.")
        return self.get(element), self.where(element)

    def number(self, element: str) -> float:
        """Return the value of a required element, which may be written as arithmetic."""
        return parse_number(*self.entry(element))

    def file(self, element: str) -> Path:
        """Return the path of the file that an element names, which may really lie in a zip."""
        name, where = self.entry(element)
        parts = PureWindowsPath(self.get("inputPath")) / name
        if name.startswith("$jemssDir"):
            parts = PureWindowsPath(name)
        for path in self._candidates(parts.as_posix()):
            if path.is_file() or _archive_of(path):
                return path
        raise InputError(
            f"{where}: cannot find {parts.as_posix()}, loose or zipped. Keep the file where it was "
            "in its city's folder or in the JEMSS repository."
        )

    def _candidates(self, name: str) -> list[Path]:
        """Return the paths that a name could mean, with `$jemssDir` as each folder above this."""
        here = self.path.resolve()
        if not name.startswith("$jemssDir/"):
            return [here.parent / name]
        # The repository's root is above this file, or else the city's own folder is.
        tails = [name.removeprefix("$jemssDir/")]
        if city := re.fullmatch("data/cities/([^/]+/(.+))", tails[0]):
            tails += city.groups()
        return [folder / tail for tail in tails for folder in here.parents]


@contextmanager
def opened(path: Path) -> Iterator[Path]:
    """Yield the file, or a temporary copy of it from the zip that holds it."""
    source = path if path.is_file() else _archive_of(path) or path
    with unpacked(source, lambda member: Path(member).name == path.name) as file:
        yield file


def _archive_of(path: Path) -> Path | None:
    """Return the zip beside a missing file that holds it, or None if there is none."""
    for archive in (path.with_suffix(".zip"), path.with_name("roads.zip")):
        if archive.is_file() and any(Path(name).name == path.name for name in members(archive)):
            return archive
    return None
