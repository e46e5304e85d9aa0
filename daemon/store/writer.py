"""The one writer. Rows gather in memory and reach the disk together, or not at all."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path

from daemon import __version__
from daemon.errors import InputError
from daemon.store import schema
from daemon.store.lock import take_lock
from daemon.store.reader import Reader
from daemon.store.records import Records


class Writer:
    def __init__(self, connection: sqlite3.Connection, path: Path) -> None:
        self._connection = connection
        self._path = path
        self._run_id: int | None = None
        self.reader = Reader(connection, path)
        self.records = Records()

    def commit(self) -> None:
        with schema.explained(self._path), self._connection:
            self._connection.execute("BEGIN IMMEDIATE")
            for statement, rows in self.records.pending():
                self._connection.executemany(statement, rows)
        self.records.clear()

    def begin_run(self) -> None:
        with schema.explained(self._path):
            self._run_id = self._connection.execute(
                "INSERT INTO runs (version, started_at, heartbeat_at, state) VALUES (?1, ?2, ?2, 'running')",
                (__version__, _wall_time()),
            ).lastrowid

    def update_run(self, state: str = "running", error: str | None = None) -> None:
        """The heartbeat. It is written at once, apart from the rows that await a commit."""
        with schema.explained(self._path):
            self._connection.execute(
                "UPDATE runs SET heartbeat_at = ?, state = ?, error = ? WHERE id = ?",
                (_wall_time(), state, error, self._run_id),
            )


@contextmanager
def open_writer(path: Path) -> Iterator[Writer]:
    with schema.explained(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        lock = take_lock(path)
    try:
        with schema.explained(path):
            connection = sqlite3.connect(path, isolation_level=None)
        with closing(connection):
            with schema.explained(path):
                version = schema.format_version(connection, path)
                connection.execute("PRAGMA journal_mode = WAL")
                connection.execute("PRAGMA synchronous = FULL")
                schema.migrate(connection, version)
            yield Writer(connection, path)
    finally:
        lock.release()


def set_aside(path: Path) -> Path | None:
    """Rename the database to the first free `NAME.1.db`, `NAME.2.db`, ..., and return that path."""
    if not path.exists():
        return None
    with schema.explained(path):
        lock = take_lock(path)
        try:
            with closing(sqlite3.connect(path, isolation_level=None)) as connection:
                schema.format_version(connection, path)
                # Leaving WAL mode folds the log into the file, and fails while anyone else has it open.
                if connection.execute("PRAGMA journal_mode = DELETE").fetchone()[0] != "delete":
                    raise InputError(f"{path} is open in another program. Close it and try again.")
            number = 1
            while (kept := path.with_suffix(f".{number}{path.suffix}")).exists():
                number += 1
            return path.rename(kept)
        finally:
            lock.release()


def _wall_time() -> str:
    """When the process did something. No decision depends on it."""
    return datetime.now(UTC).isoformat(timespec="seconds")
