"""`tailkeeper status --watch`."""

import json
import time
from collections.abc import Iterator
from pathlib import Path

import click
from rich.console import Console
from rich.live import Live

from daemon.base.hints import all_with_config
from daemon.cli.options import typed_config
from daemon.cli.terminal import print_view, render
from daemon.reports.status import build_status
from daemon.store.reader import NoDatabase, open_reader
from daemon.views.blocks import Block, Data, Line
from daemon.views.status import overview

_INTERVAL = 1.0  # seconds


def watch(database: Path, portfolio: str | None, as_json: bool) -> None:
    """Redraws a terminal. A pipe gets a new view, or a line of JSON, whenever something has changed."""
    console, last = Console(), None
    if console.is_terminal and not console.is_dumb_terminal and not as_json:
        with Live(console=console, screen=True, auto_refresh=False) as live:
            for status in _statuses(database, portfolio):
                title = Line(f"Tailkeeper, {time.strftime('%H:%M:%S')}. Ctrl-C ends this view only.", "faint")
                live.update(render([title, *_view(status, database)], console.width), refresh=True)
    for status in _statuses(database, portfolio):
        shown = status if as_json else _view(status, database)
        if shown != last and as_json:
            click.echo(json.dumps(all_with_config(status, typed_config())))
        elif shown != last:
            print_view([*_view(status, database), Line()])
        last = shown


def _view(status: Data | None, database: Path) -> list[Block]:
    return list(overview(status)) if status else [Line(f"Waiting for the daemon to write {database}.")]


def _statuses(database: Path, portfolio: str | None) -> Iterator[Data | None]:
    while True:
        try:
            with open_reader(database) as reader:
                status = build_status(reader, portfolio)
        except NoDatabase:
            status = None
        yield status
        time.sleep(_INTERVAL)
