"""The daily prices of several files, merged."""

from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from daemon.base.errors import InputError
from daemon.market.actions import Action, split_ratio
from daemon.market.bars import Basis, DailyBars
from daemon.pricefiles import whole
from daemon.pricefiles.reader import PriceTable, ReadOptions, tables
from daemon.pricefiles.rows import Rows
from daemon.pricefiles.stamps import DAY, EPOCH


class DailyPrices:
    """Each file is read on its own basis, unless `basis` is given."""

    def __init__(self, basis: Basis | None = None, options: ReadOptions | None = None) -> None:
        self.days: dict[date, DailyBars] = {}
        self.actions: list[Action] = []
        self.shared_actions: list[tuple[Action, Action]] = []
        self.bases: dict[str, tuple[Basis, str]] = {}
        """By symbol, with the reason."""
        self.factors: dict[date, dict[str, float]] = {}
        """Adjusted over unadjusted closes, where both are known and the adjusted is in use."""
        self._basis, self._options = basis, options or ReadOptions()
        self._sources: dict[str, list[tuple[str, Rows, int]]] = {}
        self._spellings: dict[str, str] = {}

    def read(self, path: Path, skip: date | None = None) -> None:
        for table in tables(path, self._options):
            parts: list[Rows] = []
            for rows in table.rows():
                if whole.has_times(table, rows):
                    raise InputError(
                        f"{table.label} has several prices a day. List it under [feed] intraday instead."
                    )
                parts.append(rows)
            rows = whole.joined(parts)
            whole.require_possible(table, rows)
            rows = whole.without_repeats(table, rows, rows.written // DAY)
            self._add(table, rows.take(rows.written // DAY != skip.toordinal() - EPOCH) if skip else rows)

    def _add(self, table: PriceTable, rows: Rows) -> None:
        basis, values = self._basis or table.basis[0], rows.values
        closes, opens, volumes = values["close"], values.get("open"), values.get("volume")
        if basis != "total-return" and not table.layout.has("close"):
            raise InputError(
                f'{table.label} has only an adjusted close, but [feed] basis is "{basis}". Change one.'
            )
        if basis == "total-return" and "adjusted" not in values and values.keys() & {"dividend", "split"}:
            raise InputError(
                f'{table.label} has no adjusted close, but [feed] basis is "{basis}". Remove that key.'
            )
        factors = None
        if basis == "total-return" and "adjusted" in values:
            # In a wide file, only some symbols may have an adjusted close.
            has_one = np.isin(rows.codes, rows.codes[~np.isnan(values["adjusted"])])
            closes = np.where(has_one, values["adjusted"], closes)
            factors = closes / values["close"] if table.layout.has("close") else None
            # An open can be put on the adjusted basis only through the unadjusted close of the same day.
            opens = None if opens is None or factors is None else opens * factors
        elif basis != "total-return":
            self._add_actions(table, rows)
        self._admit(table, rows, (basis, "as set" if self._basis else table.basis[1]))

        names, numbers = np.array(table.symbols, dtype=object)[rows.codes], rows.written // DAY
        starts = np.flatnonzero(np.diff(numbers, prepend=-1 << 40)).tolist()
        for start, end in zip(starts, [*starts[1:], len(rows)], strict=False):
            day, symbols = date.fromordinal(EPOCH + int(numbers[start])), names[start:end].tolist()
            own, *more = (
                {}
                if each is None
                else {
                    s: value
                    for s, value in zip(symbols, each[start:end].tolist(), strict=True)
                    if value > 0.0 or (value == 0.0 and each is volumes)
                }
                for each in (closes, opens, volumes, factors)
            )
            if not own:
                continue
            bars = self.days.setdefault(day, DailyBars(day))
            for symbol in sorted(own.keys() & bars.closes.keys()):
                if own[symbol] != bars.closes[symbol]:
                    line = int(rows.lines[start + symbols.index(symbol)])
                    raise whole.conflict(
                        table,
                        line,
                        symbol,
                        str(day),
                        own[symbol],
                        bars.closes[symbol],
                        self.source(symbol, day),
                    )
            bars.closes.update(own)
            bars.opens.update({symbol: price for symbol, price in more[0].items() if symbol in own})
            bars.volumes.update({symbol: count for symbol, count in more[1].items() if symbol in own})
            if more[2]:
                self.factors.setdefault(day, {}).update(more[2])

    def add_actions(self, actions: list[Action]) -> None:
        """One file's. An action that another file has too is the same one, and may gain its pay date."""
        symbols = {action.symbol for action in actions}
        places: dict[Action, list[int]] = {}
        for place, action in enumerate(self.actions):
            if action.symbol in symbols:
                places.setdefault(replace(action, pay_day=None), []).append(place)
        for action in actions:
            if same := places.get(replace(action, pay_day=None)):
                place = same.pop(0)
                self.shared_actions.append((self.actions[place], action))
                self.actions[place] = max(self.actions[place], action, key=lambda a: a.pay_day or a.day)
            else:
                self.actions.append(action)

    def source(self, symbol: str, day: date) -> str:
        """Where a price came from, in words."""
        for label, rows, code in self._sources.get(symbol, ()):
            for line in rows.lines[(rows.codes == code) & (rows.written // DAY == day.toordinal() - EPOCH)]:
                return f"in {label}, line {line}"
        return "in the intraday files"

    def _admit(self, table: PriceTable, rows: Rows, basis: tuple[Basis, str]) -> None:
        places = Rows(
            rows.lines, rows.codes, rows.written, rows.offsets[:0], {}, rows.ids[:0], rows.kinds[:0]
        )
        for code, first in zip(*np.unique(rows.codes, return_index=True), strict=True):
            symbol, line = table.symbols[code], int(rows.lines[first])
            if (other := self._spellings.setdefault(symbol.upper(), symbol)) != symbol:
                raise table.error(line, f"{symbol!r} and {other!r} differ only in case. Spell them alike")
            earlier = self.bases.setdefault(symbol, basis)
            if earlier[0] != basis[0] and not any(why.startswith("assumed") for _, why in (earlier, basis)):
                problem = f"{symbol} is {basis[0]} here, but {earlier[0]} in {self._sources[symbol][0][0]}"
                raise table.error(line, f"{problem}. Keep one file, or set [feed] basis")
            self._sources.setdefault(symbol, []).append((table.label, places, int(code)))

    def _add_actions(self, table: PriceTable, rows: Rows) -> None:
        found = []
        for kind in ("split", "dividend"):
            values = np.nan_to_num(rows.values.get(kind, np.empty(0)))
            for row in np.flatnonzero((values != 0.0) & (values != (kind == "split"))):
                symbol, day = (
                    table.symbols[rows.codes[row]],
                    date.fromordinal(EPOCH + int(rows.written[row] // DAY)),
                )
                value, origin = float(values[row]), f"in {table.label}, line {rows.lines[row]}"
                try:
                    if kind == "split":
                        found.append(Action("split", symbol, day, ratio=split_ratio(value), origin=origin))
                    else:
                        found.append(Action("dividend", symbol, day, amount=value, origin=origin))
                except ValueError as error:
                    raise table.error(int(rows.lines[row]), f"{error}. Correct the {kind}") from None
        self.add_actions(found)
