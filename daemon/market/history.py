"""What the engine knows of the market: the last prices, and a fixed number of days of returns."""

import math
from collections import deque
from collections.abc import Container, Iterable, Sequence
from copy import copy
from datetime import date

import numpy as np

from daemon.market.actions import Action
from daemon.market.bars import DailyBars
from riskmodels import ReturnWindow

RECENT_DAYS = 25
_EPOCH = date(1970, 1, 1).toordinal()


class History:
    """Grows one day at a time, so nothing later than `day` can be read from it.

    Returns are total returns. A day without a price has none (NaN, not zero), and the next price's return
    covers the gap. `prices` has each symbol's last close, adjusted for the actions since.
    """

    def __init__(
        self,
        symbols: Sequence[str],
        depth: int,
        days: Iterable[DailyBars] = (),
        actions: Iterable[Action] = (),
    ) -> None:
        """Keeps `depth` days of returns. `days` and `actions` are the past, both in order."""
        self.symbols = tuple(symbols)
        self.depth = max(depth, 1)
        self.day: date | None = None
        self.prices: dict[str, float] = {}
        self.recent: deque[DailyBars] = deque(maxlen=RECENT_DAYS)
        self._columns = {symbol: column for column, symbol in enumerate(self.symbols)}
        self._successors: dict[str, str] = {}
        self._dividends: dict[str, float] = {}  # gone ex since the last price
        self._listed_on: dict[str, int] = {}
        self._last_priced: dict[str, tuple[int, date]] = {}
        self._count = 0
        self._returns = np.full((self.depth, len(self.symbols)), np.nan)  # a ring
        self._dates = np.zeros(self.depth, dtype=np.int64)
        waiting = deque(actions)
        for bars in days:
            self.advance(bars, waiting)
        for action in waiting:
            self.apply(action)

    def become(self, other: "History") -> None:
        """Take the place of a history that was worked out afresh."""
        vars(self).update(vars(other))

    def with_day(self, bars: DailyBars) -> "History":
        """A copy that is one day ahead."""
        ahead = copy(self)
        vars(ahead).update({name: copy(value) for name, value in vars(self).items()})
        ahead.append(bars)
        return ahead

    def advance(self, bars: DailyBars, actions: deque[Action]) -> None:
        """Append `bars`, after taking from `actions` those that precede them."""
        while actions and actions[0].day <= bars.day:
            self.apply(actions.popleft())
        self.append(bars.only(self._columns))

    def append(self, bars: DailyBars) -> None:
        closes, last, nan = bars.closes, self.prices, math.nan
        growth = [closes.get(symbol, nan) / last.get(symbol, nan) for symbol in self.symbols]
        for symbol in self._dividends.keys() & closes.keys():
            paid = self._dividends.pop(symbol)
            growth[self._columns[symbol]] = (closes[symbol] + paid) / (last[symbol] + paid)
        slot = self._count % self.depth
        self._returns[slot], self._dates[slot] = np.log(growth), bars.day.toordinal() - _EPOCH
        self._count += 1
        self.day = bars.day
        self.prices |= closes
        self.recent.append(bars)
        self._last_priced |= dict.fromkeys(closes, (self._count, bars.day))
        if len(self._listed_on) < len(self.prices):
            self._listed_on = dict.fromkeys(closes, self._count) | self._listed_on

    def apply(self, action: Action) -> None:
        """Carry the last price over the ex-date. For an action older than that price, start a new History."""
        symbol = action.symbol
        if action.new_symbol and symbol in self._columns:
            self._rename(symbol, action.new_symbol)
        elif symbol not in self.prices or self._last_priced[symbol][1] >= action.day:
            return
        elif action.kind == "split":
            self.prices[symbol] = float(f"{self.prices[symbol] / action.ratio:.15g}")
            if symbol in self._dividends:
                self._dividends[symbol] /= action.ratio
        elif action.kind == "dividend" and (amount := action.amount or 0.0) < self.prices[symbol]:
            self.prices[symbol] = float(f"{self.prices[symbol] - amount:.15g}")
            self._dividends[symbol] = self._dividends.get(symbol, 0.0) + amount

    def current_names(self, symbols: Sequence[str]) -> tuple[str, ...]:
        if not self._successors:
            return tuple(symbols)
        return tuple(sorted({self._successors.get(symbol, symbol) for symbol in symbols}))

    def fresh(self, day: date) -> Container[str]:
        """The symbols that have a price on `day`."""
        return self.recent[-1].closes if day == self.day else ()

    def age(self, symbol: str) -> int:
        """Days since the symbol's first price."""
        return self._count - self._listed_on.get(symbol, self._count)

    def silence(self, symbol: str) -> int:
        """Days since the symbol's last price, not counting those on which the feed had nothing at all."""
        return self._count - self._last_priced[symbol][0]

    def _rename(self, old: str, new: str) -> None:
        if new not in self._columns:
            self._columns[new], self.symbols = len(self.symbols), (*self.symbols, new)
            self._returns = np.column_stack([self._returns, np.full(self.depth, np.nan)])
        renamed = {name: new if now == old else now for name, now in self._successors.items() if name != new}
        self._successors = renamed | {old: new}
        if old in self.prices and self._last_priced[old] >= self._last_priced.get(new, (0, date.min)):
            self._returns[:, self._columns[new]] = self._returns[:, self._columns[old]]
            self.prices[new], self._listed_on[new] = self.prices[old], self._listed_on[old]
            self._last_priced[new] = self._last_priced[old]
            if old in self._dividends:
                self._dividends[new] = self._dividends.pop(old)

    def window(self, symbols: Sequence[str], days: int) -> ReturnWindow:
        """A copy, safe to hand to another thread."""
        slots = np.arange(max(self._count - days, 0), self._count) % self.depth
        columns = np.array([self._columns[symbol] for symbol in symbols], dtype=int)
        return ReturnWindow(
            tuple(symbols), self._dates[slots].astype("datetime64[D]"), self._returns[np.ix_(slots, columns)]
        )

    def simple_return(self, symbol: str, day: date) -> float:
        """The change in the symbol's value on `day`: none without a price, as in the books."""
        if symbol not in self.fresh(day):
            return 0.0
        return math.expm1(self._returns[(self._count - 1) % self.depth, self._columns[symbol]])
