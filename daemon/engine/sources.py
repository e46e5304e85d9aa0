"""Where a delivery gets a session's actions and bars, and the source of a replay."""

from collections import deque
from datetime import date, timedelta
from typing import Protocol

from daemon.base.calendar import Session
from daemon.base.errors import TailkeeperError
from daemon.feeds.feed import Feed, FeedError
from daemon.market.actions import Action, applicable
from daemon.market.bars import DailyBars
from daemon.market.history import History

_BLOCK = timedelta(days=365)


class Source(Protocol):
    actions: deque[Action]
    """Not yet delivered, in order."""

    fetched_to: date
    """The last session whose actions are known."""

    async def refresh(self, session: Session, done_to: date) -> None:
        """Get, or begin to get, what `session` still needs. The bars up to `done_to` are delivered."""

    def final_bars(self, session: Session) -> DailyBars | None:
        """None while more may come."""

    def problems(self) -> dict[str, str] | None:
        """Messages by kind. None until the feed has been tried."""

    async def close(self) -> None: ...


class ReplaySource:
    """Whatever is asked for is there."""

    def __init__(self, feed: Feed, history: History) -> None:
        self._feed, self._history = feed, history
        self._bars: dict[date, DailyBars] = {}
        self.actions: deque[Action] = deque()
        self.fetched_to = history.day or date.min

    async def refresh(self, session: Session, done_to: date) -> None:
        if self.fetched_to >= session.day:
            return
        # From the last stored day, so that an action dated on a holiday in between is not lost.
        first, last = (self._history.day or session.day - _BLOCK) + timedelta(days=1), session.day + _BLOCK
        try:
            data = await self._feed.fetch(self._history.symbols, first, last)
        except FeedError as error:
            raise TailkeeperError(f"the feed fails: {error}. Run again to resume.") from error
        self._bars = {bars.day: bars for bars in data.days}
        self.actions = deque(applicable(data.actions, self._feed.info.basis))
        self.fetched_to = last

    def final_bars(self, session: Session) -> DailyBars:
        return self._bars.get(session.day) or DailyBars(session.day)

    def problems(self) -> dict[str, str]:
        return {}

    async def close(self) -> None:
        """It holds nothing open."""
