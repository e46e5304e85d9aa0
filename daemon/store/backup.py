"""A consistent copy of a database that may be in use."""

import sqlite3
import tempfile
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

from daemon.base.errors import InputError, TailkeeperError
from daemon.store.reader import open_reader


def back_up(database: Path, destination: Path) -> Path:
    """The copy is one self-contained file, and gets its name only once it is complete and checked."""
    if destination.is_dir():
        destination /= f"{database.stem}-{datetime.now(UTC):%Y%m%d-%H%M%S}{database.suffix}"
    if destination.exists():
        raise InputError(f"{destination} already exists. Name a new file.")
    with open_reader(database) as reader:
        try:
            destination.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=destination.parent, prefix=".backup-") as folder:
                with closing(sqlite3.connect(partial := Path(folder) / "copy", isolation_level=None)) as copy:
                    reader.copy_to(copy)
                    copy.execute("UPDATE runs SET state = 'stopped' WHERE state = 'running'")
                    copy.execute("PRAGMA journal_mode = DELETE")
                    if (verdict := copy.execute("PRAGMA quick_check").fetchone()[0]) != "ok":
                        raise TailkeeperError(f"{database} is damaged ({verdict}). Keep your older backups.")
                partial.rename(destination)
        except (OSError, sqlite3.OperationalError) as error:
            raise InputError(f"cannot write {destination}: {error}. Choose another place.") from error
    return destination
