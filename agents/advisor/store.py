"""The advisor's SQLite file: its history, and the state that a restart carries on from."""

import json
import sqlite3
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ambulance_env.errors import InputError
from ambulance_env.files import check_format

FORMAT = 1
_APPLICATION = int.from_bytes(b"AMBU")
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

Row = tuple[str, Mapping[str, Any]]  # a table's name, and a value for each column


class StoreError(InputError):
    """The database cannot be used, so no more can be answered."""


class Store:
    """Opens a database of a service with this `layout`. Only `create` makes a new one."""

    def __init__(self, path: Path, layout: str, *, create: bool) -> None:
        self._path = path
        if create:
            path.parent.mkdir(parents=True, exist_ok=True)
        elif not path.is_file():
            raise StoreError(f"There is no database {path}.")
        with self._worded():
            self._connection = sqlite3.connect(path, check_same_thread=False)
        try:
            with self._worded():
                self._open(layout, create)
        except BaseException:
            self.close()
            raise

    @contextmanager
    def _worded(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise StoreError(f"{self._path} cannot be used as the database: {error}.") from error

    def _one(self, query: str) -> Any:
        return (self._connection.execute(query).fetchone() or (None,))[0]

    def _open(self, layout: str, create: bool) -> None:
        run = self._connection.execute
        if create and not self._one("SELECT count(*) FROM sqlite_master"):
            run("PRAGMA journal_mode = WAL")  # So that it can be read while the advisor runs.
            with self._connection:
                run("BEGIN IMMEDIATE")
                run(f"PRAGMA application_id = {_APPLICATION}")
                run(f"PRAGMA user_version = {FORMAT}")
                for table in _TABLES:
                    run(f"CREATE TABLE {table}")
                run("INSERT INTO advisor (layout, answers) VALUES (?, 0)", (layout,))
        if self._one("PRAGMA application_id") != _APPLICATION:
            raise StoreError(f"{self._path} is not an advisor's database. Choose another file.")
        check_format(self._one("PRAGMA user_version"), FORMAT, self._path)
        if self._one("SELECT layout FROM advisor") != layout:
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
        """The state as of the last answer before it was opened."""

    def save(self, rows: Sequence[Row], state: Mapping[str, Any]) -> None:
        """All that one answer adds, on disk before this returns, or none of it."""
        text = json.dumps(state, separators=(",", ":"))
        with self._worded(), self._connection as connection:
            changed = connection.execute(
                "UPDATE advisor SET answers = answers + 1, state = ?, checksum = ? "
                "WHERE answers = ?",
                (text, zlib.crc32(text.encode()), self._answers),
            )
            if not changed.rowcount:
                raise StoreError(f"Another advisor is using {self._path}. Give each its own.")
            for table, row in rows:
                cells = [json.dumps(v) if isinstance(v, list) else v for v in row.values()]
                marks = ", ".join("?" * len(row))
                connection.execute(
                    f"REPLACE INTO {table} ({', '.join(row)}) VALUES ({marks})", cells
                )
        self._answers += 1

    def rows(self, table: str, latest: int = -1) -> list[sqlite3.Row]:
        """Oldest first: all, or only so many of the `latest`."""
        query = f"SELECT * FROM {table} ORDER BY rowid DESC LIMIT ?"
        with self._worded():
            cursor = self._connection.execute(query, (latest,))
            cursor.row_factory = sqlite3.Row
            return cursor.fetchall()[::-1]

    def close(self) -> None:
        self._connection.close()
