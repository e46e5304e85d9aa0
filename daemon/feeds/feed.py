"""The seam between the engine and any source of prices."""

from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Protocol

from daemon.base.calendar import Session, TradingCalendar
from daemon.market.actions import Action
from daemon.market.bars import Basis, DailyBars
from daemon.market.ticks import Tape, Ticks, Trade


class FeedError(Exception):
    """The source cannot be read just now. A running daemon shows the message in `status` and tries again."""


class FeedSetupError(FeedError):
    """The user must mend something first, such as a key or a file."""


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

    means_todays_owner: bool = False
    """Whether a symbol in the config is the company that has the ticker today, rather than at `start`."""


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


async def fetch_related(feed: Feed, symbols: Collection[str], first: date, last: date) -> FeedData:
    """Also the prices of whatever the symbols were called, or become, or give their holders."""
    asked = set(symbols)
    while True:
        data = await feed.fetch(sorted(asked), first, last)
        wanted = related(asked, data.actions)
        if wanted == asked:
            return data
        asked = wanted


def related(symbols: Collection[str], actions: Iterable[Action]) -> set[str]:
    links = [(a.symbol, a.new_symbol) for a in actions if a.new_symbol]
    links += [(a.new_symbol, a.symbol) for a in actions if a.new_symbol and a.kind == "rename"]
    found = set(symbols)
    while new := {target for source, target in links if source in found} - found:
        found |= new
    return found
