"""Daily prices."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Literal

from daemon.base.calendar import TradingCalendar

Basis = Literal["raw", "split-adjusted", "total-return"]


@dataclass(frozen=True)
class DailyBars:
    """One trading day's prices, known at its close. A symbol that did not trade is absent."""

    day: date
    closes: dict[str, float] = field(default_factory=dict)
    opens: dict[str, float] = field(default_factory=dict)
    volumes: dict[str, float] = field(default_factory=dict)

    def only(self, symbols: Collection[str]) -> "DailyBars":
        if not (others := self.closes.keys() - symbols):
            return self
        parts = (self.closes.copy(), self.opens.copy(), self.volumes.copy())
        for part in filter(None, parts):
            for symbol in others:
                part.pop(symbol, None)
        return DailyBars(self.day, *parts)

    def traded(self, prices: dict[str, float]) -> dict[str, float]:
        """Those of `prices` at which there was a chance to trade: none, with a volume of zero."""
        if 0.0 not in self.volumes.values():
            return prices
        return {symbol: price for symbol, price in prices.items() if self.volumes.get(symbol, 1.0)}


def usable_bars(
    days: Iterable[DailyBars], symbols: Collection[str], calendar: TradingCalendar
) -> Iterator[DailyBars]:
    """Those on trading days, with only `symbols` and only possible prices."""
    for bars in days:
        bars = bars.only(symbols)
        if bars.closes and not (min(bars.closes.values()) > 0 and sum(bars.closes.values()) < 1e12):
            bars = bars.only({symbol for symbol, close in bars.closes.items() if 0 < close < 1e12})
        if bars.closes and calendar.session(bars.day).day == bars.day:
            opens = {s: price for s, price in bars.opens.items() if 0 < price < 1e12 and s in bars.closes}
            yield (
                bars
                if len(opens) == len(bars.opens)
                else DailyBars(bars.day, bars.closes, opens, bars.volumes)
            )


def without_false_zeros(days: Iterable[DailyBars], with_volume: set[str]) -> list[DailyBars]:
    """A volume of zero means no trade only in a symbol that otherwise has some. Those join `with_volume`."""
    found = list(days)
    for bars in found:
        if bars.volumes and (new := bars.volumes.keys() - with_volume):
            with_volume |= {symbol for symbol in new if bars.volumes[symbol]}
    return [
        replace(bars, volumes={s: volume for s, volume in bars.volumes.items() if s in with_volume})
        if bars.volumes and bars.volumes.keys() - with_volume
        else bars
        for bars in found
    ]


def last_days(days: Sequence[DailyBars]) -> dict[str, date]:
    """Of each symbol's last price."""
    found: dict[str, date] = {}
    for bars in reversed(days):
        if not bars.closes.keys() <= found.keys():
            found = dict.fromkeys(bars.closes, bars.day) | found
    return found
