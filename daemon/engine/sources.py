"""Where a delivery gets a session's actions and bars, and the source of a replay."""

from collections import deque
from collections.abc import Mapping
from datetime import date, timedelta
from typing import Protocol

from daemon.base.calendar import Session
from daemon.base.errors import TailkeeperError
from daemon.engine.reception import News, Reception
from daemon.feeds.feed import Feed, FeedError, fetch_related
from daemon.market.bars import DailyBars
from daemon.market.notices import Notice

_BLOCK = timedelta(days=365)


class Source(Protocol):
    fetched_to: date
    """The last session whose actions are known."""

    async def refresh(self, session: Session, done_to: date) -> None:
        """Get, or begin to get, what `session` still needs. The bars up to `done_to` are delivered."""

    def has_news(self, day: date) -> bool:
        """Whether there is anything to `take_news`."""

    def take_news(self, day: date) -> News:
        """About the days up to `day`."""

    def final_bars(self, session: Session) -> DailyBars | None:
        """None while more may come."""

    def may_resume(self, symbol: str, day: date) -> bool:
        """Whether the feed has a price of `symbol` from `day` on, or cannot say."""

    def problems(self) -> dict[str, str] | None:
        """Messages by kind. None until the feed has been tried."""

    async def close(self) -> None: ...


class ReplaySource:
    """Whatever is asked for is there. `last_priced` has the day of each symbol's last price, where known."""

    def __init__(self, feed: Feed, reception: Reception, known_to: date, last_priced: Mapping[str, date]):
        self._feed, self._reception, self._last_priced = feed, reception, last_priced
        self._bars: dict[date, DailyBars] = {}
        self._notices: deque[Notice] = deque()
        self.fetched_to = known_to

    async def refresh(self, session: Session, done_to: date) -> None:
        if self.fetched_to >= session.day:
            return
        # From the last day that is done, so that an action dated on a holiday in between is not lost.
        first, last = max(done_to + timedelta(days=1), session.day - _BLOCK), session.day + _BLOCK
        try:
            data = await fetch_related(self._feed, self._reception.tickers(first), first, last)
        except FeedError as error:
            raise TailkeeperError(f"the feed fails: {error}. Run again to resume.") from error
        self.hold(self._reception.take(data, first, compares=False), last)

    def hold(self, news: News, last: date) -> None:
        """`news` has all that is still to come, up to `last`."""
        self._bars, self._notices = {bars.day: bars for bars in news.days}, deque(news.notices)
        self.fetched_to = last

    def has_news(self, day: date) -> bool:
        return bool(self._notices) and self._notices[0].day <= day

    def take_news(self, day: date) -> News:
        notices = [self._notices.popleft() for _ in range(sum(each.day <= day for each in self._notices))]
        return News(notices[0].day, notices)

    def final_bars(self, session: Session) -> DailyBars:
        return self._bars.get(session.day) or DailyBars(session.day)

    def may_resume(self, symbol: str, day: date) -> bool:
        later = (symbol in bars.closes for bars in self._bars.values() if bars.day >= day)
        return self._last_priced.get(symbol, date.min) >= day or any(later)

    def problems(self) -> dict[str, str]:
        return {}

    async def close(self) -> None:
        """It holds nothing open."""
