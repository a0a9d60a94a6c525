"""The advisor's SQLite file: its history, and the state that a restart carries on from."""

import json
import sqlite3
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from filelock import BaseFileLock, FileLock, Timeout

from ambulance_env.errors import InputError
from ambulance_env.files import check_format

FORMAT = 2
_APPLICATION = int.from_bytes(b"AMBU")
# The tables of format 1, which `_MIGRATIONS` brings up to date in a new file as in an old one.
# `minute`, `start` and `end` are local minutes after Monday 00:00 of the first week.
_TABLES = (
    "advisor (layout TEXT NOT NULL, answers INTEGER NOT NULL, state TEXT, checksum INTEGER)",
    "spans (start REAL PRIMARY KEY, end REAL NOT NULL)",
    """requests (minute REAL NOT NULL, time, id TEXT NOT NULL, zone TEXT NOT NULL,
        priority TEXT NOT NULL, deadline REAL, hospitals TEXT, advanced INTEGER, units INTEGER)""",
    """instructions (minute REAL NOT NULL, time, unit TEXT NOT NULL, request TEXT NOT NULL,
        scene TEXT NOT NULL, due_at_scene, hospital TEXT, due_at_hospital, taken_from TEXT,
        alternatives TEXT)""",
    """postings (minute REAL NOT NULL, time, unit TEXT NOT NULL, station TEXT, zone TEXT NOT NULL,
        due, relocation INTEGER, alternatives TEXT)""",
    """outcomes (minute REAL NOT NULL, time, request TEXT NOT NULL, outcome TEXT NOT NULL)""",
    """trips (minute REAL NOT NULL, unit TEXT NOT NULL, origin TEXT NOT NULL,
        destination TEXT NOT NULL, sirens INTEGER NOT NULL, minutes REAL NOT NULL)""",
)
_MIGRATIONS = {  # the statements that make each format from the one before
    2: (
        "ALTER TABLE trips ADD COLUMN traffic REAL NOT NULL DEFAULT 1",
        "CREATE TABLE traffic (minute REAL NOT NULL, time, factor REAL NOT NULL, minutes REAL)",
    ),
}

Row = tuple[str, Mapping[str, Any]]  # a table's name, and a value for each column


class StoreError(InputError):
    """The database cannot be used, so no more can be answered."""


def _claim(database: Path) -> BaseFileLock:
    """Take the lock that one advisor holds on a database, or raise a StoreError."""
    # The system drops the lock when its process ends, so a crash blocks no successor. It is on a
    # file of its own because a lock on the database would keep readers out.
    lock = FileLock(f"{database.resolve()}.lock", thread_local=False)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise StoreError(
            f"Another advisor is using {database}. Close that one first, or give each its own."
        ) from None
    return lock


class Store:
    """An open advisor's database.

    Args:
        path: The SQLite file.
        layout: The digest of the service's names, from `Directory.layout`.
        to_write: Whether this is the one advisor that writes to it, which makes it or brings it to
            the present format if need be. Any number of others may read it meanwhile.

    Attributes:
        last_state: The state as of the last answer before it was opened, or None if it is new.

    Raises:
        StoreError: If the file is missing, damaged, of another service, or has a writer already.
    """

    def __init__(self, path: Path, layout: str, *, to_write: bool) -> None:
        self._path = path
        if not to_write and not path.is_file():
            raise StoreError(f"There is no database {path}.")
        with ExitStack() as opened, self._as_store_error():
            if to_write and str(path) != ":memory:":
                path.parent.mkdir(parents=True, exist_ok=True)
                opened.callback(_claim(path).release)
            self._connection = sqlite3.connect(path, check_same_thread=False)
            opened.callback(self._connection.close)
            self._open(layout, to_write)
            self._opened = opened.pop_all()

    @contextmanager
    def _as_store_error(self) -> Iterator[None]:
        """Turn SQLite's errors into ones that name the file."""
        try:
            yield
        except sqlite3.Error as error:
            raise StoreError(f"{self._path} cannot be used as the database: {error}.") from error

    def _scalar(self, query: str, *values: float) -> Any:
        """Return the first cell of a query's result, or None if it has no rows."""
        return (self._connection.execute(query, values).fetchone() or (None,))[0]

    def _open(self, layout: str, to_write: bool) -> None:
        """Check the file and read `last_state`. A writer also makes or migrates the tables."""
        run = self._connection.execute
        if to_write and not self._scalar("SELECT count(*) FROM sqlite_master"):
            run("PRAGMA journal_mode = WAL")  # So that it can be read while the advisor runs.
            with self._connection:
                run("BEGIN IMMEDIATE")
                run(f"PRAGMA application_id = {_APPLICATION}")
                run("PRAGMA user_version = 1")
                for table in _TABLES:
                    run(f"CREATE TABLE {table}")
                run("INSERT INTO advisor (layout, answers) VALUES (?, 0)", (layout,))
        if self._scalar("PRAGMA application_id") != _APPLICATION:
            raise StoreError(f"{self._path} is not an advisor's database. Choose another file.")
        check_format(self._scalar("PRAGMA user_version"), FORMAT, self._path)
        if self._scalar("SELECT layout FROM advisor") != layout:
            raise StoreError(
                f"{self._path} belongs to a service with other zones, units, priorities, stations "
                "or hospitals. Give that scenario, or another database."
            )
        run("PRAGMA synchronous = FULL")
        self._answers, text, checksum = run(
            "SELECT answers, state, checksum FROM advisor"
        ).fetchone()
        # Compiled code trusts the indices in the state.
        if text is not None and zlib.crc32(str(text).encode()) != checksum:
            raise StoreError(f"{self._path}: the saved state is damaged. Restore it from a copy.")
        self.last_state: dict[str, Any] | None = text and json.loads(text)
        if to_write:
            self._migrate()

    def _migrate(self) -> None:
        """Bring the tables to the present format, in one transaction for each format."""
        for version in range(self._scalar("PRAGMA user_version") + 1, FORMAT + 1):
            with self._connection as connection:
                connection.execute("BEGIN IMMEDIATE")
                for statement in (*_MIGRATIONS[version], f"PRAGMA user_version = {version}"):
                    connection.execute(statement)

    def save(
        self,
        rows: Sequence[Row],
        state: Mapping[str, Any],
        never_watched: tuple[float, float] | None = None,
    ) -> None:
        """Write all that one answer adds, or none of it. It is on disk when this returns.

        Args:
            rows: The new rows of history.
            state: The board's state, which replaces the last.
            never_watched: Two minutes that a wrong clock jumped over. A span of watched time that
                reaches past the second is ended at the first.

        Raises:
            StoreError: If the file cannot be written, or another advisor has written to it.
        """
        text = json.dumps(state, separators=(",", ":"))
        with self._as_store_error(), self._connection as connection:
            changed = connection.execute(
                "UPDATE advisor SET answers = answers + 1, state = ?, checksum = ? "
                "WHERE answers = ?",
                (text, zlib.crc32(text.encode()), self._answers),
            )
            if not changed.rowcount:  # An advisor of the first release takes no lock.
                raise StoreError(f"Another advisor is using {self._path}. Give each its own.")
            if never_watched:
                connection.execute(
                    "UPDATE spans SET end = max(start, :first) WHERE start < :last AND end > :last",
                    dict(zip(("first", "last"), never_watched, strict=True)),
                )
            for table, row in rows:
                cells = [json.dumps(v) if isinstance(v, list) else v for v in row.values()]
                marks = ", ".join("?" * len(row))
                connection.execute(
                    f"REPLACE INTO {table} ({', '.join(row)}) VALUES ({marks})", cells
                )
        self._answers += 1

    def rows(self, table: str, latest: int = -1) -> list[sqlite3.Row]:
        """Return a table's rows, oldest first: all of them, or only so many of the `latest`."""
        return self._select(f"SELECT * FROM {table} ORDER BY rowid DESC LIMIT ?", latest)[::-1]

    def latest_trips(self, count: int) -> list[sqlite3.Row]:
        """Return so many of each unit's latest trips, oldest first."""
        age = "row_number() OVER (PARTITION BY unit ORDER BY rowid DESC)"
        query = f"SELECT * FROM (SELECT *, {age} AS age FROM trips) WHERE age <= ? ORDER BY -age"
        return self._select(query, count)

    def _select(self, query: str, *values: float) -> list[sqlite3.Row]:
        """Return the rows of a query's result."""
        with self._as_store_error():
            cursor = self._connection.execute(query, values)
            cursor.row_factory = sqlite3.Row
            return cursor.fetchall()

    def last_request_before(self, minute: float) -> float | None:
        """Return the `minute` of the latest request before this one, or None if there is none."""
        with self._as_store_error():
            return self._scalar("SELECT max(minute) FROM requests WHERE minute < ?", minute)

    def close(self) -> None:
        """Close the file, and let another advisor have it."""
        self._opened.close()
