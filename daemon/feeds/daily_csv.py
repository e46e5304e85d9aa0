"""Reads daily CSV files: wide (a column a symbol), long (a symbol column), or one file for each symbol."""

import csv
import math
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path

from daemon.errors import InputError
from daemon.feeds.actions import Action, split_ratio
from daemon.feeds.cells import CellError, Numbers, parse_dates
from daemon.feeds.columns import Layout, Series, find_layout
from daemon.feeds.feed import Basis, DailyBars
from daemon.text import read_text

_LOWEST, _HIGHEST = 1e-9, 1e12
_MAX_SYMBOL_LENGTH = 64


class DailyPrices:
    """The prices of several files, merged.

    Unless `basis` says otherwise, a file with columns of dividends and splits gives those and its raw
    close, and any other gives its adjusted close if it has one.
    """

    def __init__(self, basis: Basis | None = None) -> None:
        self.days: dict[date, DailyBars] = {}
        self.actions: list[Action] = []
        self.has_action_columns = False
        self._basis = basis
        self._sources: dict[str, Path] = {}
        self._spellings: dict[str, str] = {}

    @property
    def symbols(self) -> tuple[str, ...]:
        return tuple(sorted(self._sources))

    def read(self, path: Path, skip: date | None = None) -> None:
        lines = read_text(path).split("\n")
        try:
            layout = find_layout(path, lines, self._basis)
            line_numbers, columns = _split(path, lines, layout)
        except csv.Error as error:
            raise InputError(f"{path} is not a CSV file: {error}. Check it for a stray quote.") from error
        try:
            dates = parse_dates(columns[layout.date])
            priced = [
                c for s in layout.series for c in (s.close, s.open, s.unadjusted_close) if c is not None
            ]
            numbers = Numbers([columns[index] for index in priced], layout.delimiter)
            opens = {series.open for series in layout.series}
            prices = {index: _parse_prices(columns[index], numbers, index in opens) for index in priced}
            merged = {day: (day != skip and self.days.get(day)) or DailyBars(day) for day in set(dates)}
            days = [merged[day] for day in dates]
            count = sum(self._add(path, series, days, columns, prices) for series in layout.series)
            self._add_extras(layout.series[0], days, columns, numbers)
        except CellError as error:
            raise InputError(f"{path}, line {line_numbers[error.row]}: {error}.") from error
        if not count:
            raise InputError(f"{path} holds no prices. Fill it, or take it out of [feed] daily.")
        self.days |= {day: bars for day, bars in merged.items() if bars.closes and day != skip}

    def _add(
        self,
        path: Path,
        series: Series,
        days: list[DailyBars],
        columns: list[Sequence[str]],
        prices: dict[int, list[float]],
    ) -> int:
        count = 0
        for row, (bars, symbol, close) in enumerate(
            zip(days, _symbols(series, columns), prices[series.close], strict=True)
        ):
            if close != close:
                continue
            if symbol not in self._sources:
                self._admit(symbol, path, row)
            if bars.closes.setdefault(symbol, close) != close:
                earlier = f"{bars.closes[symbol]} earlier in {self._sources[symbol].name}"
                raise CellError(
                    row, f"{symbol} closes at {close} on {bars.day}, but at {earlier}. Keep one row a day"
                )
            count += 1
            if series.open is not None:
                opening = prices[series.open][row]
                if series.unadjusted_close is not None:
                    opening *= close / prices[series.unadjusted_close][row]
                if not math.isnan(opening):
                    bars.opens[symbol] = opening
        return count

    def _add_extras(
        self,
        series: Series,
        days: list[DailyBars],
        columns: list[Sequence[str]],
        numbers: Numbers,
    ) -> None:
        """Volumes and actions, which only a file with one close column can have."""
        rows = list(zip(days, _symbols(series, columns), strict=True))
        if series.volume is not None:
            for (bars, symbol), cell in zip(rows, columns[series.volume], strict=True):
                with suppress(ValueError):  # an unreadable volume only leaves that day's fills uncapped
                    if symbol in bars.closes and 0 < (volume := numbers.read(cell)) < math.inf:
                        bars.volumes[symbol] = volume
        for kind, column in (("split", series.split), ("dividend", series.dividend)):
            if column is None:
                continue
            self.has_action_columns, values = True, numbers.read_column(columns[column])
            for row, (bars, symbol) in enumerate(rows):
                try:
                    value = values[row]
                    if kind == "split" and value not in (0.0, 1.0) and not math.isnan(value):
                        self.actions.append(Action("split", symbol, bars.day, ratio=split_ratio(value)))
                    elif kind == "dividend" and value != 0.0 and not math.isnan(value):
                        self.actions.append(Action("dividend", symbol, bars.day, amount=value))
                except ValueError as error:
                    raise CellError(row, f"{error}. Correct the {kind}") from None

    def _admit(self, symbol: str, path: Path, row: int) -> None:
        # Tickers are ASCII, and anything else would depend on a guess at the file's code page.
        if not (0 < len(symbol) <= _MAX_SYMBOL_LENGTH and symbol.isascii() and symbol.isprintable()):
            raise CellError(row, f"{symbol[:80]!r} cannot be a symbol. Use a ticker in plain ASCII")
        if (other := self._spellings.setdefault(symbol.upper(), symbol)) != symbol:
            raise CellError(row, f"{symbol!r} and {other!r} differ only in case. Spell them alike")
        self._sources[symbol] = path


def _symbols(series: Series, columns: list[Sequence[str]]) -> Sequence[str]:
    return columns[series.symbol] if isinstance(series.symbol, int) else [series.symbol] * len(columns[0])


def _split(path: Path, lines: list[str], layout: Layout) -> tuple[list[int], list[Sequence[str]]]:
    """The line number of each row that is not blank, and the cells by column."""
    header, *body = lines[layout.header_line - 1 :]
    reader = csv.reader((line + "\n" for line in body), delimiter=layout.delimiter, skipinitialspace=True)
    needed = 1 + max(layout.date, *(series.close for series in layout.series))
    numbers, rows = [], []
    for raw in reader:
        row = list(map(str.strip, raw))
        if not any(row) or body[reader.line_num - 1] == header or row[0].startswith("#"):
            continue
        numbers.append(layout.header_line + reader.line_num)
        if len(row) < needed or any(row[layout.width :]):
            problem = f"has {len(row)} cells where the header has {layout.width}"
            raise InputError(f"{path}, line {numbers[-1]} {problem}. Correct or remove that line.")
        rows.append(row if len(row) == layout.width else (row + [""] * layout.width)[: layout.width])
    return numbers, list(zip(*rows, strict=True)) or [()] * layout.width


def _parse_prices(cells: Sequence[str], numbers: Numbers, is_open: bool) -> list[float]:
    prices = numbers.read_column(cells)
    for row in [row for row, price in enumerate(prices) if price < _LOWEST or price > _HIGHEST]:
        if prices[row] != 0.0 or not is_open:
            raise CellError(
                row, f"{cells[row][:40]!r} is not a possible price. Correct it, or leave the cell empty"
            )
        prices[row] = math.nan  # how several vendors say that they have no open
    return prices
