"""The seam between the engine and any source of prices."""

from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import Literal, Protocol

from daemon.calendar import Session, TradingCalendar
from daemon.feeds.actions import Action

Basis = Literal["raw", "split-adjusted", "total-return"]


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


class Feed(ABC):
    info: FeedInfo

    @abstractmethod
    async def fetch(self, symbols: Sequence[str], first: date, last: date) -> FeedData:
        """The bars and actions from `first` to `last`, also of any new name that a symbol takes in them.

        A bar of a day still in progress may be included, and is ignored. Calls can come on different
        event loops, so keep no connection between them.
        """

    def stream(self, symbols: Sequence[str], since: datetime | None) -> AsyncIterator[Ticks] | None:
        """Live trades. It first yields what was missed after `since`, or empty Ticks, to show that it is up.

        When it raises FeedError or ends, it is opened again with a growing delay.
        """
        return None

    def recorded_ticks(self, session: Session) -> Iterable[Ticks]:
        """Trades that are known in advance, in time order. Each is released as the clock passes it."""
        return ()


class FeedSettings(Protocol):
    """A frozen dataclass whose fields are the keys of `[feed]` peculiar to its kind."""

    def open(self, calendar: TradingCalendar) -> Feed: ...
