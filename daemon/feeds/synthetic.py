"""A made-up market with ticks, for trying continuous operation at any hour without a key."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from daemon.base.calendar import Session, TradingCalendar
from daemon.feeds.feed import Feed, FeedData, FeedInfo
from daemon.market.bars import DailyBars
from daemon.market.ticks import Tape, microseconds
from riskmodels.arrays import Floats
from riskmodels.realized.trades import RECORD

INDEX = "SYNIDX"
_EPOCH = date(2000, 1, 1)
_KEPT_DAYS = 600


@dataclass(frozen=True, kw_only=True)
class Synthetic:
    """With `watch` it keeps the exchange's real hours. Otherwise it is a paced replay that does not end."""

    stocks: int = 10
    seed: int = 1
    tick_seconds: float = 60.0
    watch: bool = False

    def __post_init__(self) -> None:
        if not 1 <= self.stocks <= 1000 or self.tick_seconds < 1 or self.seed < 0:
            raise ValueError("stocks must be from 1 to 1000, tick_seconds at least 1, and seed not negative")

    def open(self, calendar: TradingCalendar) -> Feed:
        return _SyntheticFeed(self, calendar)


class _SyntheticFeed(Feed):
    """One GARCH market factor and fat-tailed noise. A day's prices depend only on the seed and the date."""

    def __init__(self, settings: Synthetic, calendar: TradingCalendar) -> None:
        self._settings, self._calendar = settings, calendar
        self._symbols = (*(f"SYN{number:02}" for number in range(1, settings.stocks + 1)), INDEX)
        self.info = FeedInfo(
            label=f"SYNTHETIC prices from seed {settings.seed}, not a real market",
            basis="raw",
            is_live=settings.watch,
            symbols=self._symbols,
            benchmark=INDEX,
            poll_seconds=5.0,
            speed=1 / 30,
            is_real=False,
        )
        random = np.random.default_rng([settings.seed, 0])
        self._betas = np.append(random.uniform(0.6, 1.4, settings.stocks), 1.0)
        self._noise = np.append(random.uniform(0.006, 0.018, settings.stocks), 0.0)
        self._anchors = np.log(np.append(random.uniform(20.0, 200.0, settings.stocks), 1000.0))
        self._rewind()

    async def fetch(self, symbols: Sequence[str], first: date, last: date) -> FeedData:
        days = []
        for session in self._calendar.between(max(first, _EPOCH), last):
            opens, closes, volumes = (self._by_symbol(row) for row in self._day(session.day))
            days.append(DailyBars(session.day, closes, opens, volumes))
        return FeedData(days)

    def recorded_ticks(self, session: Session) -> Iterator[Tape]:
        """A Brownian bridge from the open to the close, a stretch at a time."""
        opens, closes, volumes = self._day(session.day)
        step, (start, end) = (
            round(1e6 * self._settings.tick_seconds),
            map(microseconds, (session.open, session.close)),
        )
        count, width = max((end - start) // step, 1), len(opens)
        random, level = (
            np.random.default_rng([self._settings.seed, 2, session.day.toordinal()]),
            np.log(opens),
        )
        for first in range(1, count, stretch := max(50_000 // width, 1)):
            numbers = np.arange(first, min(first + stretch, count))
            draws, left = random.standard_normal((len(numbers), width)), (count - numbers)[:, None]
            shocks = (0.008 * self._betas * draws[:, -1:] + self._noise * draws) / np.sqrt(
                count * left * (left + 1)
            )
            levels = np.log(closes) + left * (
                (level - np.log(closes)) / (count - first + 1) + shocks.cumsum(axis=0)
            )
            trades, level = np.zeros(levels.shape, RECORD), levels[-1]
            trades["time"], trades["code"] = start + step * numbers[:, None], np.arange(width)
            trades["price"], trades["size"] = _on_ticks(levels), np.floor(volumes / count)
            yield Tape(self._symbols, trades.ravel())

    def _rewind(self) -> None:
        self._random = np.random.default_rng([self._settings.seed, 1])
        self._level, self._variance = self._anchors, 1e-4
        self._generated_to = _EPOCH - timedelta(days=1)
        self._days: dict[date, tuple[Floats, Floats, Floats]] = {}

    def _day(self, day: date) -> tuple[Floats, Floats, Floats]:
        """Opens, closes and volumes. Every weekday is generated, so holidays cannot shift the path."""
        if day not in self._days and day <= self._generated_to:
            self._rewind()
        while self._generated_to < day:
            self._generated_to += timedelta(days=1)
            if self._generated_to.weekday() >= 5 and self._generated_to != day:
                continue
            draws = self._random.standard_t(6, len(self._level)) / np.sqrt(1.5)
            market = np.sqrt(self._variance) * np.clip(draws[-1], -6.0, 6.0)
            self._variance = min(2e-6 + 0.08 * market**2 + 0.9 * self._variance, 6e-4)
            # The faint pull to the anchor keeps prices plausible for centuries.
            move = (
                self._betas * market
                + self._noise * np.clip(draws, -6.0, 6.0)
                + 1e-3 * (self._anchors - self._level)
            )
            opens, self._level = _on_ticks(self._level + 0.2 * move), self._level + move
            self._days[self._generated_to] = (
                opens,
                _on_ticks(self._level),
                np.round(1e6 * (1.0 + np.abs(draws))),
            )
            if len(self._days) > _KEPT_DAYS:
                del self._days[next(iter(self._days))]
        return self._days[day]

    def _by_symbol(self, values: Floats) -> dict[str, float]:
        return dict(zip(self._symbols, values.tolist(), strict=True))


def _on_ticks(log_prices: Floats) -> Floats:
    return np.maximum(np.exp(log_prices).round(2), 0.01)
