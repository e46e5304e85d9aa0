"""Finds a config's database, even while that config is broken and its daemon trades on."""

import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress
from pathlib import Path

import click

from daemon.base.errors import InputError
from daemon.base.text import read_text
from daemon.config.binding import Binder
from daemon.config.file import load_config
from daemon.store.lock import is_locked
from daemon.store.reader import Reader, open_reader


def database_of(config_path: Path) -> AbstractContextManager[Reader]:
    return open_reader(find_database(config_path))


def find_database(config_path: Path) -> Path:
    try:
        return load_config(config_path).daemon.database
    except InputError as error:
        for path in _candidates(config_path):
            if _is_run_by(path, config_path):
                click.echo(f"warning: {error} The daemon runs on, but could not start again.", err=True)
                return path
        raise


def _candidates(config_path: Path) -> Iterator[Path]:
    with suppress(InputError):
        for written in re.findall(r"""data\w*\W*?["']([^"'\n]+)""", read_text(config_path)):
            yield Binder(config_path).resolve(written.strip())
    for pattern in ("*.lock", "*/*.lock"):
        yield from (lock.with_suffix("") for lock in config_path.parent.glob(pattern))


def _is_run_by(database: Path, config_path: Path) -> bool:
    """A guess must never lead a command to another config's daemon."""
    with suppress(InputError), open_reader(database) as reader:
        return reader.facts().get("config") == str(config_path.resolve()) and is_locked(database) is not False
    return False
