"""Daily prices from Yahoo Finance through yfinance: unofficial, for personal use, and the free way to B3."""

import asyncio
import importlib.util
import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from daemon.base.calendar import TradingCalendar
from daemon.feeds.feed import Feed, FeedData, FeedError, FeedInfo, FeedSetupError
from daemon.market.actions import Action, split_ratio
from daemon.market.bars import DailyBars


@dataclass(frozen=True, kw_only=True)
class Yahoo:
    """`suffix` is what Yahoo adds to the exchange's tickers; by default ".SA" on B3."""

    suffix: str | None = None

    def open(self, calendar: TradingCalendar) -> Feed:
        if importlib.util.find_spec("yfinance") is None:
            raise FeedSetupError(
                "the Yahoo feed needs yfinance. Install Tailkeeper with its extra: '.[yahoo]'"
            )
        return _YahooFeed(self.suffix or (".SA" if calendar.name == "BVMF" else ""))


class _YahooFeed(Feed):
    def __init__(self, suffix: str) -> None:
        self._suffix = suffix
        # Quotes lag by a quarter of an hour, and the closing auction's price comes later still.
        delay = timedelta(minutes=45)
        self.info = FeedInfo(
            label="Yahoo Finance", basis="raw", is_live=True, delay=delay, poll_seconds=300.0
        )

    async def fetch(self, symbols: Sequence[str], first: date, last: date) -> FeedData:
        days: dict[date, DailyBars] = {}
        actions: list[Action] = []
        for symbol in symbols:
            is_complete = symbol.startswith("^") or symbol.upper().endswith(self._suffix.upper())
            table = await asyncio.to_thread(download, symbol if is_complete else symbol + self._suffix, first)
            if table is not None:
                _restore_traded_prices(symbol, table, days, actions)
        if not days:
            raise FeedError("Yahoo returned no prices at all. Check the symbols and the network")
        return FeedData(
            [days[day] for day in sorted(days) if day <= last], [a for a in actions if a.day <= last]
        )


def download(ticker: str, first: date) -> Any:
    """Up to today whatever is wanted, because every later split is needed. None if Yahoo has nothing."""
    import yfinance

    yfinance.config.debug.hide_exceptions = False  # or a failure looks like a symbol without prices
    try:
        return yfinance.Ticker(ticker).history(start=str(first), auto_adjust=False, actions=True, keepna=True)
    except yfinance.exceptions.YFTickerMissingError:
        return None
    except Exception as error:  # yfinance lets through whatever its HTTP and parsing layers raise
        raise FeedError(f"Yahoo failed for {ticker}: {type(error).__name__}: {str(error)[:200]}") from error


def _restore_traded_prices(
    symbol: str, table: Any, days: dict[date, DailyBars], actions: list[Action]
) -> None:
    """Yahoo divides prices and dividends by every later split, so multiply them back, newest first."""
    factor = 1.0
    rows: dict[date, dict[str, float]] = {}
    for stamp, row in zip(table.index, table.to_dict("records"), strict=True):
        earlier = rows.get(stamp.date(), {})  # today can come twice, with its actions on either row
        known = {name: value for name, value in row.items() if 0 < value < math.inf}
        rows[stamp.date()] = ({"Volume": 0.0} if row.get("Volume") == 0 else {}) | earlier | known
    for day in sorted(rows, reverse=True):
        row = rows[day]
        if "Close" in row:
            bars = days.setdefault(day, DailyBars(day))
            bars.closes[symbol] = _without_noise(row["Close"] * factor)
            if "Open" in row:
                bars.opens[symbol] = _without_noise(row["Open"] * factor)
            if "Volume" in row:
                bars.volumes[symbol] = round(row["Volume"] / factor)
        if "Dividends" in row:
            actions.append(Action("dividend", symbol, day, amount=_without_noise(row["Dividends"] * factor)))
        if row.get("Stock Splits", 1.0) != 1.0:
            actions.append(Action("split", symbol, day, ratio=split_ratio(row["Stock Splits"])))
            factor *= float(actions[-1].ratio)


def _without_noise(price: float) -> float:
    """Yahoo's numbers are single precision: 19.799999 was 19.80."""
    return round(price, 2) if abs(round(price, 2) - price) < 3e-7 * price else float(f"{price:.7g}")
