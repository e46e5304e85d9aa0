"""Turns each table of a price file into rows of numbers, a block at a time."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from daemon.base.errors import InputError
from daemon.pricefiles import limits
from daemon.pricefiles.cotahist import CotahistGrid, is_cotahist
from daemon.pricefiles.grid import NATIVE, Block, CellError, Column, Grid
from daemon.pricefiles.layout import FIELDS, PRICES, Layout, NoTable, find_layout
from daemon.pricefiles.meanings import meaning_of
from daemon.pricefiles.numbers import Decimal, Numbers
from daemon.pricefiles.rows import Rows
from daemon.pricefiles.stamps import DAY, EPOCH, NO_ZONE, DateOrder, Dates, Stamps, read_times
from daemon.pricefiles.symbols import canonical, symbol_in_name
from daemon.pricefiles.text_grid import TextGrid
from daemon.pricefiles.trade_marks import read_marks
from daemon.pricefiles.typed_grids import ParquetGrid, sheets
from daemon.pricefiles.unpack import Source, sources
from riskmodels.arrays import Floats
from riskmodels.realized.trades import CANCEL

LOWEST, HIGHEST = 1e-9, 1e12


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """For what a file leaves open. `symbol_of` gives the symbol of a file with one, by the file's name."""

    date_order: DateOrder | None = None
    decimal: Decimal | None = None
    timezone: str | None = None
    symbol_of: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        try:
            ZoneInfo(self.timezone or "UTC")
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(
                f'timezone "{self.timezone}" is unknown. Write it as "America/Sao_Paulo" or "UTC"'
            ) from None


def tables(path: Path, options: ReadOptions) -> Iterator["PriceTable"]:
    """Each can be read until the next is asked for. A workbook's sheets without prices are passed over."""
    for source in sources(path):
        if source.kind == "parquet":
            yield PriceTable(ParquetGrid(source), source, source.names, options)
        elif source.kind == "text":
            text = TextGrid(source)
            yield PriceTable(CotahistGrid(text) if is_cotahist(text) else text, source, source.names, options)
        else:
            found, refusal = False, NoTable(f"{path} has no visible sheet. Unhide one.")
            for sheet in sheets(source):
                is_ticker = re.fullmatch(r"\^?[A-Z][A-Z0-9.-]{0,8}", sheet.title) and not re.match(
                    "SHEET|PLAN|DA[TD]", sheet.title
                )
                try:
                    table = PriceTable(sheet, source, (sheet.title,) if is_ticker else source.names, options)
                except NoTable as error:
                    refusal = error
                else:
                    found = True
                    yield table
            if not found:
                raise refusal


class PriceTable:
    def __init__(self, grid: Grid, source: Source, names: tuple[str, ...], options: ReadOptions) -> None:
        self.label, self._grid = grid.label, grid
        self.layout: Layout = find_layout(grid, names)
        self.zone = options.timezone if self.layout.zone is None else self.layout.zone
        self.symbols: list[str] = []
        self._codes: dict[str, int] = {}
        given = {name.lower(): symbol for name, symbol in options.symbol_of.items()}
        self._override = next(
            (given[name.lower()] for name in (*names, *source.names) if name.lower() in given), None
        )
        guesses = [symbol_in_name(name) for name in names]
        self._own_symbol = next((guess for guess in guesses if guess.isupper()), guesses[0])
        if self._override and len(self.layout.series) > 1:
            raise InputError(
                f"{self.label} has several symbols, so it cannot be given one. Rename its columns instead."
            )
        self._dates = Dates(
            lambda: (block.columns[self.layout.date] for block in self._blocks()), options.date_order
        )
        likely = "," if self.layout.is_portuguese and grid.delimiter == ";" else "."
        if grid.delimiter != "," and self.layout.is_portuguese != (grid.delimiter == ";"):
            likely = ""  # half the signs of a decimal comma
        self._numbers = Numbers(lambda: map(self._text_cells, self._blocks()), options.decimal, likely)
        self._footer: tuple[int, str] | None = None

    @property
    def is_trades(self) -> bool:
        """As far as the columns tell. Times of day may yet show a lone price to be a trade's."""
        return bool(self.layout.marks)

    @property
    def basis(self) -> tuple[Literal["raw", "total-return"], str]:
        """What the daemon takes the prices for unless it is told, and why."""
        layout = self.layout
        if layout.has("close") and (layout.has("dividend") or layout.has("split")):
            return "raw", "it lists dividends and splits"
        if layout.has("adjusted"):
            return "total-return", "it has an adjusted close"
        if layout.is_raw:
            return "raw", "its prices are as traded"
        return "total-return", "assumed, since it has only a close"

    @property
    def spellings(self) -> list[str]:
        order, mark = self._dates.order, self._numbers.mark
        found = [f"{order} dates"] * bool(order) + ["decimal commas"] * (mark == "comma")
        return found + ["no header, so columns by position"] * self.layout.is_made_up

    def error(self, line: int, problem: str) -> InputError:
        return self._grid.error(line, problem)

    def rows(self) -> Iterator[Rows]:
        self._footer, count = None, 0
        for block in self._blocks():
            try:
                stamps = self._read_dates(block)
                block, stamps = self._data_rows(block, stamps)
                rows = self._read(block, stamps) if len(block.lines) else None
            except CellError as error:
                raise self.error(int(block.lines[error.row % len(block.lines)]), str(error)) from error
            if rows:
                count += len(rows)
                yield rows
        if not count:
            raise InputError(f"{self.label} holds no prices. Fill it, or leave it out.")

    def _blocks(self) -> Iterator[Block]:
        return (b for b in self._grid.blocks(self.layout.first_line, self.layout.width) if len(b.lines))

    def _text_cells(self, block: Block) -> Column:
        skipped = {self.layout.date, self.layout.time, self.layout.series[0].symbol}
        columns = [
            c for index, c in enumerate(block.columns) if index not in skipped and pa.types.is_string(c.type)
        ]
        return pa.concat_arrays(columns)

    def _read_dates(self, block: Block) -> Stamps:
        cells = block.columns[self.layout.date]
        if self.layout.day is None:
            return self._dates.read(cells)
        milliseconds = self._numbers.read(cells, strict=False)
        is_date = (milliseconds >= 0) & (milliseconds < DAY // 1000)
        written = (self.layout.day.toordinal() - EPOCH) * DAY + 1000 * np.where(
            is_date, milliseconds, 0
        ).astype(np.int64)
        return Stamps(written, np.full(len(cells), NO_ZONE), is_date)

    def _data_rows(self, block: Block, stamps: Stamps) -> tuple[Block, Stamps]:
        """Leaves out blank rows, comments, repeated headers and a footer. Any other row must have a date."""
        layout, is_date = self.layout, stamps.is_date
        last_dated = np.flatnonzero(is_date).max(initial=-1)
        for row in np.flatnonzero(~is_date).tolist():
            if self._footer is None and (problem := self._oddity(block, row)):
                self._footer = (int(block.lines[row]), problem)
        if self._footer and last_dated >= 0 and block.lines[last_dated] > self._footer[0]:
            raise self.error(*self._footer)
        if not is_date.all():
            block, stamps = (
                block.only(is_date),
                Stamps(stamps.written[is_date], stamps.offsets[is_date], is_date[is_date]),
            )
        needed = 1 + max(
            layout.date, *(s.columns.get(n, 0) for s in layout.series for n in ("close", "adjusted"))
        )
        if (
            block.counts is not None
            and (is_ragged := (block.counts < needed) | (block.counts > layout.width)).any()
        ):
            row = int(is_ragged.argmax())
            problem = f"has {block.counts[row]} cells where the header has {layout.width}"
            raise InputError(f"{self.label}, line {block.lines[row]} {problem}. Correct or remove that line.")
        return block, stamps

    def _oddity(self, block: Block, row: int) -> str | None:
        cells = [str(column[row].as_py() or "") for column in block.columns[:50]]
        cell = str(block.columns[self.layout.date][row].as_py() or "").removeprefix(NATIVE)
        has_number = any(re.fullmatch(rf"{NATIVE}?(R?\$ ?)?[-\d.,]*\d", each) for each in cells)
        is_header = (meaning_of(cell) or ("",))[0] == "date" and any(cells[1:])
        if is_header and self.layout.names and cells[1:] != list(self.layout.names[1:50]):
            return "this header differs from the first. Put each table in a file of its own"
        if (
            cells[0].startswith("#") and not cells[0].startswith(("#N", "#REF", "#VAL", "##"))
        ) or not has_number:
            return None
        problem = (
            f"{cell[:40]!r} is not a date. Write dates as 2020-01-31"
            if cell
            else "the date is missing. Fill it in"
        )
        if cell[:1].isdigit() and sum(map(bool, cells)) > 1:
            raise self.error(int(block.lines[row]), problem)  # no footer starts like that
        return problem

    def _read(self, block: Block, stamps: Stamps) -> Rows:
        layout, count, copies = self.layout, len(block.lines), len(self.layout.series)
        written, offsets = stamps.written, stamps.offsets
        if layout.time is not None:
            times, zones = read_times(block.columns[layout.time], layout.time_digits)
            written, offsets = written // DAY * DAY + times, np.where(zones == NO_ZONE, offsets, zones)
        values = {name: self._read_field(block, name) for name in FIELDS if layout.has(name)}
        values["close"] = values["close" if "close" in values else "adjusted"]
        ids, kinds = read_marks(block, layout, self._numbers)
        kept = ~np.isnan(values["close"]) | (np.tile(kinds, copies) == CANCEL)
        for name in values.keys() & {"adjusted", "dividend", "split"}:
            kept |= np.nan_to_num(values[name]) != 0.0
        if layout.is_made_up and "high" in values:
            ends = np.array([values["open"], values["close"]])
            if ((values["high"] < ends.max(axis=0)) | (values["low"] > ends.min(axis=0))).mean() > 0.1:
                raise CellError(
                    0, "there is no header, and the columns are not open, high, low and close. Add one"
                )
        codes = np.concatenate(
            [
                self._read_symbols(block, s.symbol, part)
                for s, part in zip(layout.series, kept.reshape(copies, count), strict=True)
            ]
        )
        lines, written, offsets, ids = (
            np.tile(each, copies) for each in (block.lines, written, offsets, ids)
        )
        rows = Rows(lines, codes, written, offsets, values, ids, np.tile(kinds, copies))
        return rows if kept.all() else rows.take(kept)

    def _read_field(self, block: Block, name: str) -> Floats:
        """All series one after the other, in a single call where they are of one type."""
        blank = pa.repeat("", len(block.lines))
        places = [
            s.columns.get(name, s.columns.get("adjusted") if name == "close" else None)
            for s in self.layout.series
        ]
        columns = [blank if place is None else block.columns[place] for place in places]
        parts = [pa.concat_arrays(columns)] if len({column.type for column in columns}) == 1 else columns
        # An unreadable volume only leaves that day's fills uncapped, and nothing uses highs and lows.
        values = np.concatenate(
            [self._numbers.read(part, name not in ("volume", "high", "low")) for part in parts]
        )
        if name in PRICES:
            values = values / self.layout.unit
        if name in ("open", "high", "low"):
            values[values == 0.0] = np.nan  # how several vendors say that they have none
        return values

    def _read_symbols(
        self, block: Block, symbol: str | int | None, kept: NDArray[np.bool_]
    ) -> NDArray[np.int32]:
        if not isinstance(symbol, int):
            code = (
                self._admit(self._override or symbol or self._own_symbol, 0, bool(symbol))
                if kept.any()
                else -1
            )
            return np.full(len(kept), code, dtype=np.int32)
        distinct = block.columns[symbol].cast(pa.string()).fill_null("").dictionary_encode()
        indices, texts = distinct.indices.to_numpy(), distinct.dictionary.to_pylist()
        if self._override and len({*texts}) > 1:
            raise InputError(
                f"{self.label} has several symbols, so it cannot be given one. Edit its column instead."
            )
        codes, rows = np.full(len(texts), -1, dtype=np.int32), np.flatnonzero(kept)
        for index, first in zip(
            *(each.tolist() for each in np.unique(indices[rows], return_index=True)), strict=True
        ):
            codes[index] = self._admit(self._override or texts[index], int(rows[first]), True)
        return codes[indices]

    def _admit(self, text: str, row: int, is_in_file: bool) -> int:
        if text not in self._codes:
            symbol = canonical(text.removeprefix(NATIVE))
            if not (0 < len(symbol) <= limits.SYMBOL_LENGTH and symbol.isprintable()):
                raise CellError(
                    row,
                    f"{text[:80]!r} cannot be a symbol. Use a ticker of up to {limits.SYMBOL_LENGTH} letters",
                )
            if is_in_file and not (symbol.isascii() or self._grid.is_unicode):
                raise CellError(
                    row,
                    f"{symbol!r} cannot be a symbol, since its code page is a guess. Save the file as UTF-8",
                )
            if symbol not in self._codes:
                if len(self.symbols) == limits.SYMBOLS:
                    raise CellError(
                        row, f"there are over {limits.SYMBOLS:,} symbols. Check the symbol column"
                    )
                self._codes[symbol] = len(self.symbols)
                self.symbols.append(symbol)
            self._codes[text] = self._codes[symbol]
        return self._codes[text]
