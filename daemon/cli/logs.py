"""`tailkeeper logs`."""

import json
import re
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

import click

from daemon.base.errors import InputError
from daemon.cli.database import find_database
from daemon.cli.options import config_option
from daemon.config.file import load_config
from daemon.service.log_tail import LogTail
from daemon.store.lock import is_locked
from daemon.store.presence import load_presence
from daemon.store.reader import open_reader

_POLL = 0.2  # seconds
_TEXT = re.compile(r"(?P<time>\d{4}-\d\d-\d\dT\S+) (?P<level>[a-z]+) +(?P<message>.*)")


@click.command()
@config_option
@click.option("-n", "--lines", type=click.IntRange(0, 10**9), default=50, metavar="N", help="How many [50].")
@click.option("-f", "--follow", is_flag=True, help="Go on showing new lines, until Ctrl-C.")
@click.option("--json", "as_json", is_flag=True, help="Print a JSON object a line, whatever log_format is.")
def logs(config_path: Path, lines: int, follow: bool, as_json: bool) -> None:
    """The end of the daemon's log."""
    database, shown = find_database(config_path), _json_line if as_json else str
    path = _log_in_use(database) or load_config(config_path).daemon.log_path
    try:
        with closing(LogTail(path)) as tail, suppress(KeyboardInterrupt):
            if not (follow or tail.files()):
                raise InputError(f"there is no log at {path} yet. Start the daemon with `tailkeeper run`.")
            _show(tail.last(lines), shown)
            while follow:
                time.sleep(_POLL)
                _show(tail.more(_log_in_use(database)), shown)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot read the log {path}: {error.strerror}. Check its permissions.") from error


def _log_in_use(database: Path) -> Path | None:
    """The config may have come to name another, and a reload may move it."""
    if is_locked(database) is not False:
        with suppress(InputError), open_reader(database) as reader:
            if presence := load_presence(reader):
                return Path(presence.log)
    return None


def _show(lines: list[str], shown: Callable[[str], str]) -> None:
    if lines:
        click.echo("\n".join(map(shown, lines)))


def _json_line(line: str) -> str:
    """The later lines of a traceback have only a message."""
    with suppress(ValueError):
        if line.startswith("{") and json.loads(line):
            return line
    return json.dumps(match.groupdict() if (match := _TEXT.fullmatch(line)) else {"message": line})
