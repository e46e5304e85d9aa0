"""What the engine knows of the market: the last prices, and a fixed number of days of returns."""

import math
from collections.abc import Container, Sequence
from datetime import date

import numpy as np

from daemon.feeds.feed import DailyBars
from riskmodels import ReturnWindow


class History:
    """Grows one day at a time, so nothing later than `day` can be read from it.

    A day without a price has no return (NaN, not zero). The next price's return covers the gap.
    """

    def __init__(self, symbols: Sequence[str], depth: int) -> None:
        self.symbols = tuple(symbols)
        self.day: date | None = None
        self.prices: dict[str, float] = {}
        self._closes: dict[str, float] = {}
        self._columns = {symbol: column for column, symbol in enumerate(symbols)}
        self._last = np.full(len(symbols), np.nan)
        self._listed_on: dict[str, int] = {}
        self._count = 0
        self._returns = np.full((max(depth, 1), len(symbols)), np.nan)  # a ring
        self._dates = np.zeros(max(depth, 1), dtype="datetime64[D]")

    def append(self, bars: DailyBars) -> None:
        closes = np.array([bars.closes.get(symbol, np.nan) for symbol in self.symbols])
        slot = self._count % len(self._dates)
        self._returns[slot], self._dates[slot] = np.log(closes / self._last), bars.day
        self._last = np.where(np.isnan(closes), self._last, closes)
        self._count += 1
        self.day, self._closes = bars.day, bars.closes
        self.prices |= bars.closes
        if len(self._listed_on) < len(self.prices):
            self._listed_on = dict.fromkeys(bars.closes, self._count) | self._listed_on

    def fresh(self, day: date) -> Container[str]:
        """The symbols that have a price on `day`."""
        return self._closes if day == self.day else ()

    def age(self, symbol: str) -> int:
        """Days since the symbol's first price."""
        return self._count - self._listed_on.get(symbol, self._count)

    def window(self, symbols: Sequence[str], days: int) -> ReturnWindow:
        """A copy, safe to hand to another thread."""
        slots = np.arange(max(self._count - days, 0), self._count) % len(self._dates)
        columns = np.array([self._columns[symbol] for symbol in symbols], dtype=int)
        return ReturnWindow(tuple(symbols), self._dates[slots], self._returns[np.ix_(slots, columns)])

    def simple_return(self, symbol: str, day: date) -> float:
        """The change in the symbol's value on `day`: none without a price, as in the books."""
        if symbol not in self.fresh(day):
            return 0.0
        return math.expm1(self._returns[(self._count - 1) % len(self._dates), self._columns[symbol]])
