"""The commands that only read the database. They work while the daemon runs."""

import json
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from datetime import datetime
from pathlib import Path
from typing import Any

import click

from daemon.cli import views
from daemon.cli.explanation import show_explanation
from daemon.cli.options import DAY, config_option, json_option, portfolio_option
from daemon.config.file import load_config
from daemon.reports import export as exports
from daemon.reports.explain import build_explanation
from daemon.reports.holdings import build_orders, build_positions
from daemon.reports.models import build_model_report
from daemon.reports.performance import build_report
from daemon.reports.status import build_status
from daemon.store.reader import Reader, open_reader


def _database(config_path: Path) -> AbstractContextManager[Reader]:
    return open_reader(load_config(config_path).daemon.database)


def _show(data: dict[str, Any], as_json: bool, view: Callable[[dict[str, Any]], None]) -> None:
    if as_json:
        click.echo(json.dumps(data, indent=2, allow_nan=False))
    else:
        view(data)


@click.command()
@config_option
@json_option
def status(config_path: Path, as_json: bool) -> None:
    """Health, equity, P&L and risk. Exits with 1 if unhealthy."""
    with _database(config_path) as reader:
        data = build_status(reader)
    _show(data, as_json, views.show_status)
    sys.exit(0 if data["healthy"] else 1)


@click.command()
@config_option
@portfolio_option
@json_option
def positions(config_path: Path, portfolio: str | None, as_json: bool) -> None:
    """Current holdings against their targets."""
    with _database(config_path) as reader:
        _show(build_positions(reader, portfolio), as_json, views.show_positions)


@click.command()
@config_option
@portfolio_option
@click.option("-n", "--limit", type=click.IntRange(1, 10**9), default=30, metavar="N", help="How many [30].")
@json_option
def orders(config_path: Path, portfolio: str | None, limit: int, as_json: bool) -> None:
    """The latest orders."""
    with _database(config_path) as reader:
        _show(build_orders(reader, portfolio, limit), as_json, views.show_orders)


@click.command()
@config_option
@portfolio_option
@json_option
def report(config_path: Path, portfolio: str | None, as_json: bool) -> None:
    """Performance and risk, beside the benchmark."""
    with _database(config_path) as reader:
        _show(build_report(reader, portfolio), as_json, views.show_report)


@click.command()
@click.argument("table", type=click.Choice(list(exports.EXPORTS), case_sensitive=False))
@config_option
@portfolio_option
def export(table: str, config_path: Path, portfolio: str | None) -> None:
    """Write a table to standard output as CSV."""
    with _database(config_path) as reader:
        exports.export(reader, table, portfolio, sys.stdout)


@click.command()
@click.argument("name")
@config_option
@json_option
def models(name: str, config_path: Path, as_json: bool) -> None:
    """The model of portfolio NAME: parameters, diagnostics, age and fit time."""
    with _database(config_path) as reader:
        _show(build_model_report(reader, name), as_json, views.show_model)


@click.command()
@click.argument("name")
@config_option
@click.option("--date", "day", type=DAY, metavar="DATE", help="The last decision up to this day.")
@json_option
def explain(name: str, config_path: Path, day: datetime | None, as_json: bool) -> None:
    """Why portfolio NAME traded as it did: data, model, forecast, limits and orders."""
    with _database(config_path) as reader:
        _show(build_explanation(reader, name, day and day.date()), as_json, show_explanation)


COMMANDS = (status, positions, orders, explain, models, report, export)
