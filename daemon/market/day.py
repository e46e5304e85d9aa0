"""The session in progress: its latest prices, and the trades that will become its realized measures."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from daemon.calendar import Session
from daemon.feeds.feed import Tape, Ticks, microseconds
from riskmodels.arrays import Flags, Floats, kernel
from riskmodels.realized import trades as t
from riskmodels.realized.cleaning import Cleaner, Prices
from riskmodels.realized.measures import GRID, RealizedDay, measure
from riskmodels.realized.trades import Trades

_UNCONFIRMED = 1.03  # a trade this far from the one before must be followed by another to be believed


@dataclass(frozen=True)
class Summary:
    """`bars` has the symbol, end, close and volume of each five minutes with a trade."""

    measures: RealizedDay
    cleaning: dict[str, dict[str, int]]
    bars: list[tuple[str, datetime, float, float]]


class Day:
    """Codes number the symbols in use, a list that can only grow."""

    def __init__(self, session: Session) -> None:
        self.session = session
        self._hours = microseconds(session.open), microseconds(session.close)
        self.cleaner = Cleaner(*self._hours)
        self.times = np.zeros(0, dtype=np.int64)
        """Of each symbol's latest trade."""
        self._prices, self._volumes = np.zeros(0), np.zeros(0)

    def take(self, trades: Trades, symbols: int) -> tuple[Trades, Floats]:
        """Of `trades`, in time order, those to mark and trade at, and the session's volume up to each."""
        self.cleaner.add(trades)
        if (more := symbols - len(self.times)) > 0:
            self.times = np.pad(self.times, (0, more))
            self._prices, self._volumes = np.pad(self._prices, (0, more)), np.pad(self._volumes, (0, more))
        is_good, volumes = _screen(trades, *self._hours, self.times, self._prices, self._volumes)
        return trades.compress(is_good), volumes[is_good]

    def summary(self, symbols: Sequence[str], until: datetime | None = None) -> Summary:
        found, counts = self.cleaner.result()
        prices = {symbols[code]: each for code, each in found.items()}
        length = int(((until or self.session.close) - self.session.open).total_seconds())
        bars = [bar for symbol, each in prices.items() for bar in self._bars(symbol, each)]
        return Summary(measure(prices, length), {symbols[code]: each for code, each in counts.items()}, bars)

    def _bars(self, symbol: str, prices: Prices) -> Iterable[tuple[str, datetime, float, float]]:
        slots = np.maximum(-(-prices.seconds // GRID), 1)
        lasts = np.flatnonzero(np.diff(slots, append=-1))
        volumes = np.diff(np.cumsum(prices.volumes)[lasts], prepend=0.0)
        for slot, close, volume in zip(
            slots[lasts].tolist(), prices.lasts[lasts].tolist(), volumes.tolist(), strict=True
        ):
            yield (
                symbol,
                min(self.session.open + timedelta(0, GRID * slot), self.session.close),
                close,
                volume,
            )


def summarise(session: Session, tapes: Iterable[Tape | Ticks], symbols: Sequence[str]) -> Summary | None:
    day = Day(session)
    for tape in tapes:
        day.cleaner.add(Tape.of(tape).numbered(symbols))
    return day.summary(symbols) if day.cleaner else None


@kernel
def _screen(
    trades: Trades, opening: int, close: int, times: NDArray[np.int64], prices: Floats, volumes: Floats
) -> tuple[Flags, Floats]:
    is_good, totals = np.zeros(len(trades), dtype=np.bool_), np.empty(len(trades))
    for index in range(len(trades)):
        this = trades[index]
        code, kind, price = this["code"], this["kind"], this["price"]
        is_price = kind in (t.TRADE, t.BAR_OPEN, t.BAR_CLOSE) and 0.0 < price < 1e12
        if is_price and opening + (kind == t.BAR_CLOSE) <= this["time"] <= close:
            volumes[code] += this["size"]
            if this["time"] >= times[code]:
                is_near = prices[code] == 0.0 or 1.0 / _UNCONFIRMED < price / prices[code] < _UNCONFIRMED
                is_good[index], times[code], prices[code] = is_near or kind != t.TRADE, this["time"], price
        totals[index] = volumes[code]
    return is_good, totals
