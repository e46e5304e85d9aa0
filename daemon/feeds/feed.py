"""The seam between the engine and any source of prices."""

from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from typing import Literal, Protocol

import numpy as np

from daemon.calendar import Session, TradingCalendar
from daemon.feeds.actions import Action
from riskmodels.realized.trades import RECORD, TRADE, Trades

Basis = Literal["raw", "split-adjusted", "total-return"]
Trade = tuple[int, str, float, float, int, int]
"""The time, symbol, price, size, id and kind, as in `riskmodels.realized.trades`."""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


def microseconds(instant: datetime) -> int:
    return (instant - _EPOCH) // _MICROSECOND


def to_instant(microseconds: int) -> datetime:
    return _EPOCH + microseconds * _MICROSECOND


class FeedError(Exception):
    """The source cannot be read just now. A running daemon shows the message in `status` and tries again."""


class FeedSetupError(FeedError):
    """The user must mend something first, such as a key or a file."""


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

    def scaled(self, factors: Mapping[str, float]) -> "Tape":
        trades = self.trades.copy()
        trades["price"] *= np.array([factors.get(symbol, 1.0) for symbol in self.symbols])[trades["code"]]
        return Tape(self.symbols, trades)


@dataclass(frozen=True, repr=False)  # asyncio.run takes the repr of a result, and this one can be huge
class FeedData:
    days: Sequence[DailyBars]
    actions: Sequence[Action] = ()


@dataclass(frozen=True, kw_only=True)
class FeedInfo:
    label: str
    """Says what the data is, wherever results are shown."""

    basis: Basis
    """Actions that this basis has already taken out of the prices are ignored."""

    is_live: bool = False
    """Whether to run on the wall clock. Otherwise the feed is replayed."""

    symbols: tuple[str, ...] | None = None
    """All that it has; None for a vendor, which has whatever the config names."""

    span: tuple[date, date] | None = None
    """The first and last day at hand; None if any range can be asked for."""

    benchmark: str | None = None
    """Its own index, the default benchmark."""

    delay: timedelta = timedelta(0)
    """How long after the close a day's bars are final."""

    poll_seconds: float = 60.0
    """Between fetches while bars are awaited, or all the time if `polls_always`."""

    polls_always: bool = False

    speed: float | None = None
    """Trading days a second at which to replay it, unless `--speed` is given."""

    is_real: bool = True
    """False for made-up prices, which may not share a database with real ones."""

    notes: tuple[str, ...] = ()
    """How it understood its data, for `tailkeeper check`."""


class Feed(ABC):
    info: FeedInfo

    revision = 0
    """Raise it when `recorded_ticks` has more for a session in progress, and that is asked again."""

    @property
    def has_ticks(self) -> bool:
        return type(self).stream is not Feed.stream or type(self).recorded_ticks is not Feed.recorded_ticks

    @abstractmethod
    async def fetch(self, symbols: Sequence[str], first: date, last: date) -> FeedData:
        """The bars and actions from `first` to `last`, also of any new name that a symbol takes in them.

        A bar of a day still in progress may be included, and is ignored. Calls can come on different
        event loops, so keep no connection between them.
        """

    def stream(
        self, symbols: Sequence[str], since: datetime | None
    ) -> AsyncIterator[Ticks | list[Trade]] | None:
        """Live trades. It first yields what was missed after `since`, or empty Ticks, to show that it is up.

        When it raises FeedError or ends, it is opened again with a growing delay.
        """
        return None

    def recorded_ticks(self, session: Session) -> Iterable[Ticks | Tape]:
        """Trades that are known in advance, in time order. Each is released as the clock passes it."""
        return ()

    async def past_ticks(self, symbols: Sequence[str], session: Session) -> Iterable[Ticks | Tape]:
        """Those of a session before the daemon ran, to fill the window of a model that needs them."""
        return self.recorded_ticks(session)

    def origin(self, symbol: str, day: date) -> str:
        """Where a price can be looked up, in words that start with "in"."""
        return f"in {self.info.label}"


class FeedSettings(Protocol):
    """A frozen dataclass whose fields are the keys of `[feed]` peculiar to its kind."""

    def open(self, calendar: TradingCalendar) -> Feed: ...
