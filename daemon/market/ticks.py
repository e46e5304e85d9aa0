"""Trades within a day."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

import numpy as np

from riskmodels.realized.trades import RECORD, TRADE, Trades

Trade = tuple[int, str, float, float, int, int]
"""The time, symbol, price, size, id and kind, as in `riskmodels.realized.trades`."""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


def microseconds(instant: datetime) -> int:
    return (instant - _EPOCH) // _MICROSECOND


def to_instant(microseconds: int) -> datetime:
    return _EPOCH + microseconds * _MICROSECOND


@dataclass(frozen=True)
class Ticks:
    """Trades at one instant, with the number of shares where it is known."""

    time: datetime
    prices: dict[str, float]
    sizes: dict[str, float] = field(default_factory=dict)

    def trades(self) -> list[Trade]:
        time = microseconds(self.time)
        return [
            (time, symbol, price, self.sizes.get(symbol, 0.0), 0, TRADE)
            for symbol, price in self.prices.items()
        ]


@dataclass(frozen=True, eq=False)
class Tape:
    """Many trades at once, whose codes index `symbols`. Built-in feeds use it for speed."""

    symbols: Sequence[str]
    trades: Trades

    @classmethod
    def of(cls, source: "Tape | Ticks | list[Trade]") -> "Tape":
        if isinstance(source, Tape):
            return source
        codes: dict[str, int] = {}
        rows = source.trades() if isinstance(source, Ticks) else source
        records = [
            (time, price, size, key, codes.setdefault(s, len(codes)), kind)
            for time, s, price, size, key, kind in rows
        ]
        return cls(tuple(codes), np.array(records, RECORD))

    def numbered(self, symbols: Sequence[str]) -> Trades:
        """The trades of `symbols` alone, with codes that index those."""
        if symbols == self.symbols:
            return self.trades
        places = {symbol: code for code, symbol in enumerate(symbols)}
        codes = np.array([places.get(symbol, -1) for symbol in self.symbols], dtype=np.int32)[
            self.trades["code"]
        ]
        trades = self.trades.compress(codes >= 0)
        trades["code"] = codes[codes >= 0]
        return trades

    def renamed(self, name: Callable[[str], str]) -> "Tape":
        return Tape(tuple(map(name, self.symbols)), self.trades)

    def scaled(self, factors: Mapping[str, float]) -> "Tape":
        trades = self.trades.copy()
        trades["price"] *= np.array([factors.get(symbol, 1.0) for symbol in self.symbols])[trades["code"]]
        return Tape(self.symbols, trades)
