"""The operating-system lock that makes one process the writer. It goes when that process does."""

from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from daemon.base.errors import InputError


def take_lock(database: Path) -> BaseFileLock:
    lock = _lock_of(database)
    try:
        lock.acquire(timeout=1.0)  # outlasts a reader's probe
    except Timeout:
        raise InputError(
            f"{database} is locked by another run. End that one with `tailkeeper stop`, or point "
            "[daemon] database at another file. `tailkeeper status` works meanwhile."
        ) from None
    return lock


def is_locked(database: Path) -> bool | None:
    """None if this user may not touch the lock file, and so cannot tell."""
    try:
        if not Path((lock := _lock_of(database)).lock_file).exists():  # looking must not make one
            return False
        with lock.acquire(timeout=0):
            return False
    except Timeout:
        return True
    except OSError:
        return None


def _lock_of(database: Path) -> BaseFileLock:
    return FileLock(f"{database.resolve()}.lock")
