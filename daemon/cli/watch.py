"""`tailkeeper status --watch`."""

import json
import time
from collections.abc import Iterator
from pathlib import Path

import click
from rich.console import Console
from rich.live import Live

from daemon.cli.terminal import print_view, render
from daemon.reports.status import build_status
from daemon.store.reader import NoDatabase, open_reader
from daemon.views.blocks import Block, Data, Line
from daemon.views.status import overview

_INTERVAL = 1.0  # seconds


def watch(database: Path, as_json: bool) -> None:
    """Redraws a terminal. A pipe gets a new view, or a line of JSON, whenever something has changed."""
    console, last = Console(), None
    if console.is_terminal and not console.is_dumb_terminal and not as_json:
        with Live(console=console, screen=True, auto_refresh=False) as live:
            for status in _statuses(database):
                title = Line(f"Tailkeeper, {time.strftime('%H:%M:%S')}. Ctrl-C ends this view only.", "faint")
                live.update(render([title, *_view(status, database)], console.width), refresh=True)
    for status in _statuses(database):
        shown = status if as_json else _view(status, database)
        if shown != last and as_json:
            click.echo(json.dumps(status))
        elif shown != last:
            print_view([*_view(status, database), Line()])
        last = shown


def _view(status: Data | None, database: Path) -> list[Block]:
    return list(overview(status)) if status else [Line(f"Waiting for the daemon to write {database}.")]


def _statuses(database: Path) -> Iterator[Data | None]:
    while True:
        try:
            with open_reader(database) as reader:
                status = build_status(reader)
        except NoDatabase:
            status = None
        yield status
        time.sleep(_INTERVAL)
