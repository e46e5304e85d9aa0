"""The one writer. Rows gather in memory and reach the disk together, or not at all."""

import asyncio
import sqlite3
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path

from daemon import __version__
from daemon.base.errors import InputError, TailkeeperError
from daemon.store import schema
from daemon.store.lock import take_lock
from daemon.store.reader import Reader
from daemon.store.records import Batch, Records

_PATIENCE_MS = 60_000  # once running, with somebody who has opened the database and begun to write


class Writer:
    """All writing happens on one thread of its own, so the event loop never waits for the disk."""

    def __init__(self, connection: sqlite3.Connection, reader: Reader, thread: ThreadPoolExecutor) -> None:
        self._connection = connection
        self._path = reader.path
        self._thread = thread
        self._writing: asyncio.Future[None] | None = None
        self._run_id: int | None = None
        self.records = Records()
        self.reader = reader
        """On a connection of its own, so it sees what is committed and never waits for the writer."""

    async def start_commit(self) -> None:
        """Begin to write what is recorded. After a failed commit this raises, and writes nothing more."""
        await self._finish_commit()
        if batch := self.records.take():
            self._writing = asyncio.wrap_future(self._thread.submit(self._write, batch))

    async def commit(self) -> None:
        """Return once all that is recorded is on the disk."""
        await self.start_commit()
        await self._finish_commit()

    def write_apart(self, records: Records) -> Future[None]:
        """For what is no part of the books. Any thread may call it, whatever state the engine is in."""
        return self._thread.submit(self._write, records.take())

    def begin_run(self) -> None:
        with schema.explained(self._path):
            self._run_id = self._connection.execute(
                "INSERT INTO runs (version, started_at, heartbeat_at, state) VALUES (?1, ?2, ?2, 'running')",
                (__version__, _wall_time()),
            ).lastrowid
            self._connection.execute(f"PRAGMA busy_timeout = {_PATIENCE_MS}")

    async def beat(self) -> None:
        await asyncio.wrap_future(self._thread.submit(self._update_run, "running", None))

    def end_run(self, state: str, error: str | None = None) -> None:
        self._thread.submit(self._update_run, state, error).result()

    async def _finish_commit(self) -> None:
        if self._writing is not None:
            try:
                await asyncio.shield(self._writing)
            except InputError as error:  # in mid-run it is a failure, after which a service should restart
                raise TailkeeperError(str(error)) from error

    def _write(self, batch: Batch) -> None:
        with schema.explained(self._path), self._connection:
            self._connection.execute("BEGIN IMMEDIATE")
            for statement, rows in batch:
                for placeholders, values in rows.chunks():
                    self._connection.execute(statement.format(placeholders), values)

    def _update_run(self, state: str, error: str | None) -> None:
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
            connection = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
        with closing(connection), ThreadPoolExecutor(1, "writer") as thread:
            with schema.explained(path):
                version = schema.format_version(connection, path)
                connection.execute("PRAGMA journal_mode = WAL")
                connection.execute("PRAGMA synchronous = FULL")
                schema.migrate(connection, version)
            with closing(sqlite3.connect(path, isolation_level=None, check_same_thread=False)) as second:
                yield Writer(connection, Reader(second, path), thread)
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
