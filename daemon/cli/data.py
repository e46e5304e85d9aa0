"""The commands that look at prices. They import the reader only when called."""

import json
import math
import sys
from collections.abc import Callable
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from daemon.cli.options import DAY, config_option, json_option
from daemon.cli.tables import print_line, print_rows, print_side_by_side
from daemon.config.file import load_config
from daemon.errors import InputError
from daemon.store.reader import open_reader

if TYPE_CHECKING:
    from daemon.pricefiles.reader import ReadOptions


@click.group()
def data() -> None:
    """Look at price files, and at a day's realized measures."""


def _spelling_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in (
        click.option(
            "--timezone", metavar="ZONE", help="Of times without an offset, such as America/Sao_Paulo."
        ),
        click.option(
            "--decimal",
            type=click.Choice(["point", "comma"], case_sensitive=False),
            help="If the file leaves it open.",
        ),
        click.option(
            "--date-order",
            type=click.Choice(["day-first", "month-first"], case_sensitive=False),
            help="If the file leaves it open.",
        ),
    ):
        command = option(command)
    return command


def _read_options(**given: Any) -> "ReadOptions":
    from daemon.pricefiles.reader import ReadOptions

    try:
        return ReadOptions(**given)
    except ValueError as error:
        raise InputError(f"{error}.") from error


@data.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--symbol", help="The symbol of a file that has one, instead of that in its name.")
@click.option("--only", multiple=True, metavar="SYMBOL", help="Show just this symbol. May be repeated.")
@_spelling_options
@click.option("-c", "--config", expose_value=False, hidden=True)
def show(file: Path, symbol: str | None, only: tuple[str, ...], **spelling: Any) -> None:
    """Write FILE as it is understood, as CSV, oldest first. It needs no config."""
    from daemon.pricefiles.show import show as show_file

    options = _read_options(symbol_of={file.name: symbol} if symbol else {}, **spelling)
    for note in show_file(file, options, only, sys.stdout):
        click.echo(note, err=True)


@data.command()
@click.argument("files", type=click.Path(path_type=Path), nargs=-1)
@config_option
@click.option("--date", "day", type=DAY, metavar="DATE", help="By default the latest.")
@click.option("--calendar", default="XNYS", show_default=True, help="Of the FILES.")
@click.option(
    "--bar-stamp",
    type=click.Choice(["start", "end"]),
    default="start",
    show_default=True,
    help="Of the FILES.",
)
@_spelling_options
@json_option
def realized(
    files: tuple[Path, ...],
    config_path: Path,
    day: datetime | None,
    calendar: str,
    bar_stamp: Any,
    as_json: bool,
    **spelling: Any,
) -> None:
    """A day's realized covariance, and what cleaning dropped: from FILES, or else from the database."""
    wanted = day and day.date()
    found = (
        _from_files(files, wanted, calendar, bar_stamp, _read_options(**spelling))
        if files
        else _stored(config_path, wanted)
    )
    if as_json:
        click.echo(json.dumps(found, indent=2))
    else:
        _show_realized(found)


def _stored(config_path: Path, day: date | None) -> dict[str, Any]:
    with open_reader(load_config(config_path).daemon.database) as reader:
        row = reader.row(
            "SELECT * FROM realized WHERE ?1 IS NULL OR date = ?1 ORDER BY date DESC LIMIT 1",
            day and str(day),
        )
        if row is None:
            first, last = reader.row("SELECT min(date), max(date) FROM realized")
            cure = (
                f"It has some from {first} to {last}"
                if first
                else "Name intraday files, or run a feed that has ticks"
            )
            raise InputError(f"{reader.path} has no realized measures{f' of {day}' if day else ''}. {cure}.")
    return {
        "date": row["date"],
        **json.loads(row["measures"]),
        "cleaning": json.loads(row["cleaning"]),
        "flooded": row["flooded"],
    }


def _from_files(
    files: tuple[Path, ...], day: date | None, name: str, bar_stamp: Any, options: "ReadOptions"
) -> dict[str, Any]:
    from daemon.calendar import TradingCalendar
    from daemon.feeds.files import expand
    from daemon.feeds.intraday_files import IntradayFiles
    from daemon.market.day import summarise

    calendar = TradingCalendar(name)
    ticks = IntradayFiles(options, calendar.zone, bar_stamp)
    ticks.update(dict.fromkeys(path for entry in files for path in expand(entry)))
    for session in reversed(
        calendar.between(day or ticks.days[0], day or ticks.days[-1]) if ticks.days else []
    ):
        if summary := summarise(session, ticks.tapes(session), tuple(ticks.symbols)):
            return {
                "date": str(session.day),
                **summary.measures.state(),
                "cleaning": summary.cleaning,
                "flooded": 0,
            }
    raise InputError(
        f"the files have no trades on {day or 'any day'} of {calendar.name}. Check --date and --calendar."
    )


def _show_realized(found: dict[str, Any]) -> None:
    symbols, kernel = found["symbols"], found["kernel"]
    print_line(f"{found['date']}, from open to close", "bold")
    if symbols:
        print_line(
            f"Multivariate kernel on {found['refresh_times']:,} refresh times, bandwidth "
            f"{found['bandwidth']}."
        )
        print_line("Covariances of returns in per cent, then each volatility:")
        fields = [(symbol, f"with {symbol}", ".4f") for symbol in symbols]
        fields += [
            ("Kernel", "kernel", ".2%"),
            ("5-minute kernel", "grid", ".2%"),
            ("5-minute plain", "plain", ".2%"),
        ]
        columns = []
        for i, symbol in enumerate(symbols):
            variances = {
                "kernel": kernel[i][i],
                "grid": found["variances"][i],
                "plain": found["covariance"][i][i],
            }
            column = {f"with {other}": 1e4 * kernel[i][j] for j, other in enumerate(symbols)}
            columns.append(
                (symbol, column | {key: math.sqrt(max(value, 0.0)) for key, value in variances.items()})
            )
        print_side_by_side(fields, columns)
    for symbol, why in found["left_out"].items():
        print_line(f"{symbol} is left out: {why}", "yellow")
    cleaning = found["cleaning"]
    reasons = list(dict.fromkeys(reason for counts in cleaning.values() for reason in counts))
    rows = [
        {"symbol": symbol, **dict.fromkeys(reasons, 0), **cleaning[symbol]} for symbol in sorted(cleaning)
    ]
    print_rows([("Trades", "symbol", ""), *((reason.capitalize(), reason, ",d") for reason in reasons)], rows)
    if found["flooded"]:
        print_line(f"{found['flooded']:,} more were dropped in a flood.", "yellow")
