"""Reads a file of corporate actions, with the columns date, symbol, action, value and optionally pay_date."""

import csv
import math
from datetime import date
from pathlib import Path

import pyarrow as pa

from daemon.base.errors import InputError, suggest
from daemon.base.text import read_text
from daemon.market.actions import Action, parse_ratio
from daemon.pricefiles.grid import CellError
from daemon.pricefiles.numbers import Numbers
from daemon.pricefiles.reader import ReadOptions
from daemon.pricefiles.stamps import DAY, EPOCH, Dates
from daemon.pricefiles.symbols import canonical

_COLUMNS = ("date", "symbol", "action", "value")


def read_actions(path: Path, options: ReadOptions) -> list[Action]:
    lines = [(n, line) for n, line in enumerate(read_text(path).split("\n"), 1) if line.strip(" \t,;\xa0")]
    lines = [(number, line) for number, line in lines if not line.startswith("#")]
    for (start, (_, line)), delimiter in ((line, mark) for line in enumerate(lines[:20]) for mark in ",;\t|"):
        header = [name.strip(' "\xa0').lower().replace(" ", "_") for name in line.split(delimiter)]
        if set(_COLUMNS) <= set(header):
            return _read_rows(path, lines[start + 1 :], header, delimiter, options)
    raise InputError(f"{path} has no header. Start it with the line {','.join(_COLUMNS)},pay_date")


def _read_rows(
    path: Path, lines: list[tuple[int, str]], header: list[str], delimiter: str, options: ReadOptions
) -> list[Action]:
    if unknown := [name for name in header if "date" in name and name not in ("date", "pay_date")]:
        raise InputError(
            f'{path} has a column "{unknown[0]}". Name the day of payment pay_date, or remove it.'
        )
    try:
        rows = []
        for row, (_, line) in enumerate(lines):
            cells = [
                cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            ]
            if any(cells[len(header) :]):
                raise CellError(row, "there are more cells than columns. Correct the line")
            rows.append(dict.fromkeys((*_COLUMNS, "pay_date"), "") | dict(zip(header, cells, strict=False)))
        if not rows:
            return []
        dates = [each["date"] for each in rows] + [each["pay_date"] or each["date"] for each in rows]
        stamps = Dates(tuple, options.date_order).read(pa.array(dates))
        if not stamps.is_date.all():
            row = int(stamps.is_date.argmin())
            raise CellError(row, f"{dates[row][:40]!r} is not a date. Write dates as 2020-01-31")
        days = [date.fromordinal(EPOCH + day) for day in (stamps.written // DAY).tolist()]
        is_text = [
            each["action"].lower() == "rename" or bool({":", "/"} & set(each["value"])) for each in rows
        ]
        cells = pa.array(["" if text else each["value"] for each, text in zip(rows, is_text, strict=True)])
        numbers, actions = (
            Numbers(tuple, options.decimal, "" if delimiter == ";" else ".").read(cells).tolist(),
            [],
        )
        for row, each in enumerate(rows):
            value = each["value"] if is_text[row] else "" if math.isnan(numbers[row]) else str(numbers[row])
            try:
                actions.append(
                    _action(
                        each["action"].lower(),
                        canonical(each["symbol"]),
                        days[row],
                        days[len(rows) + row],
                        value,
                    )
                )
            except ValueError as error:
                raise CellError(row, str(error).rstrip(".")) from None
    except CellError as error:
        raise InputError(f"{path}, line {lines[error.row % len(lines)][0]}: {error}.") from error
    except csv.Error as error:
        raise InputError(f"{path} is not a CSV file: {error}.") from error
    return actions


def _action(kind: str, symbol: str, day: date, pay_day: date, value: str) -> Action:
    if not symbol or (not value and kind in ("split", "dividend", "rename")):
        raise ValueError("the symbol or the value is missing. Fill it in")
    if not (symbol.isascii() and symbol.isprintable()):
        raise ValueError(f"{symbol[:40]!r} cannot be a symbol here. Use a ticker in plain letters")
    match kind:
        case "split":
            return Action(kind, symbol, day, ratio=parse_ratio(value))
        case "dividend":
            return Action(kind, symbol, day, amount=float(value), pay_day=pay_day)
        case "rename":
            return Action(kind, symbol, day, new_symbol=canonical(value))
        case "delisting":
            return Action(kind, symbol, day, amount=float(value) if value else None)
    raise ValueError(
        f"{kind[:40]!r} is no action. {suggest(kind, ('split', 'dividend', 'rename', 'delisting'))}"
    )
