"""The record of which column has been given which role, and of which others came close."""

from collections.abc import Iterable, Mapping, Sequence

from ambulance_env.importers.calls.options import ROLES
from ambulance_env.importers.calls.report import some


class Choices:
    """The columns chosen so far. A role is filled once, and a column has one role.

    Args:
        given: The user's own choices, in which "" means that the log has no such column.
    """

    def __init__(self, given: Mapping[str, str]) -> None:
        self._columns = dict(given)
        self._rivals: dict[str, Sequence[str]] = {}

    def __contains__(self, role: str) -> bool:
        return role in self._columns

    @property
    def columns(self) -> dict[str, str]:
        """The column of each role that has one."""
        return {role: self._columns[role] for role in ROLES if self._columns.get(role)}

    def free(self, names: Iterable[str]) -> list[str]:
        """Return those of the names that have no role yet."""
        taken = {part for name in self._columns.values() for part in (name, *name.split("+"))}
        return [name for name in names if name not in taken]

    def choose(self, role: str, candidates: Iterable[str]) -> None:
        """Give a role that is still open to the first free candidate, and remember the rest."""
        if role not in self and (free := self.free(candidates)):
            self._columns[role], self._rivals[role] = free[0], free[1:]

    def contests(self) -> list[str]:
        """Return a sentence for each guess that an unused column would have suited too."""
        return [
            f"{role} is {self._columns[role]!r}, but could be {some(map(repr, unused), 3)}: "
            f"{column_flag(role, unused[0])} changes it."
            for role, rivals in self._rivals.items()
            if (unused := self.free(rivals))
        ]


def column_flag(role: str, name: str) -> str:
    """Return the flag that gives a column a role, quoted for a shell if it needs to be."""
    plain = name.replace("_", "").replace(".", "").isalnum()
    return f"--column {role}={name}" if plain else f'--column "{role}={name}"'
