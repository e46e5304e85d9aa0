"""The seam between the engine and any source of prices."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Literal, Protocol

from daemon.calendar import TradingCalendar
from daemon.clock import Clock

Basis = Literal["raw", "split-adjusted", "total-return"]


@dataclass(frozen=True)
class DailyBars:
    """One trading day's prices, known at its close. A symbol that did not trade is absent."""

    day: date
    closes: dict[str, float] = field(default_factory=dict)
    opens: dict[str, float] = field(default_factory=dict)

    def only(self, symbols: Collection[str]) -> "DailyBars":
        if not (others := self.closes.keys() - symbols):
            return self
        closes = {symbol: price for symbol, price in self.closes.items() if symbol not in others}
        return DailyBars(self.day, closes, {s: price for s, price in self.opens.items() if s in closes})


@dataclass(frozen=True, kw_only=True)
class FeedInfo:
    """`label` says what the data is wherever results are shown. `benchmark` is the feed's own index."""

    label: str
    basis: Basis
    symbols: tuple[str, ...]
    benchmark: str | None = None
    warnings: tuple[str, ...] = ()


class Feed(Protocol):
    @property
    def info(self) -> FeedInfo: ...

    def history(self) -> Sequence[DailyBars]:
        """Every day available now, oldest first. For checks at start-up; the engine never sees this."""

    def subscribe(self, clock: Clock, after: date) -> None:
        """Deliver the days after `after`, each no sooner than `clock` reaches its close."""

    async def next_event(self, until: datetime) -> DailyBars | None:
        """Wait on the clock for the next event; None if there is none by `until`."""


class FeedSettings(Protocol):
    """A frozen dataclass whose fields are the keys of `[feed]` peculiar to its kind."""

    def open(self, calendar: TradingCalendar) -> Feed: ...
