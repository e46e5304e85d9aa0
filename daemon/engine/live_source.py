"""The source on the wall clock: it fetches in the background, and says what is wrong."""

import asyncio
from collections import deque
from datetime import date, datetime, timedelta

from daemon.base.calendar import Session
from daemon.engine.rewrites import Rewrites
from daemon.feeds.feed import Feed, FeedData, FeedError
from daemon.market.actions import Action, applicable
from daemon.market.bars import DailyBars, usable_bars
from daemon.portfolio.book import Context

_GRACE = timedelta(minutes=10)  # for the rest of a day's symbols, after the first has come


class LiveSource:
    """The books wait for the feed: a session ends only once it, or a later one, has prices."""

    def __init__(self, feed: Feed, context: Context) -> None:
        self._feed, self._time_limit = feed, context.time_limit
        self._clock, self._history, self._calendar = context.clock, context.history, context.calendar
        self._rewrites = Rewrites(feed.info.basis, context.notifier)
        self._bars: dict[date, DailyBars] = {}
        self.actions: deque[Action] = deque()
        self.fetched_to = date.min  # actions count as known only if asked for after their session's open
        self._error: str | None = None
        self._fetching: asyncio.Task[None] | None = None
        self._symbols: tuple[str, ...] = ()
        self._fetched_at: datetime | None = None
        self._fetch_after = self._newest_since = self._clock.now()
        self._newest = self._done_to = self._history.day or date.min

    async def refresh(self, session: Session, done_to: date) -> None:
        self._done_to = done_to
        if self._fetching and self._fetching.done():
            self._fetching.result()  # a bug in it must stop the daemon
        now, info = self._clock.now(), self._feed.info
        if (symbols := self._history.current_names(self._history.symbols)) != self._symbols:
            await self.close()
            self._fetching, self._symbols = None, symbols
        if now < self._fetch_after or (self._fetching and not self._fetching.done()):
            return
        current = self._calendar.at(now)
        opened = current if current.open <= now else self._calendar.before(current.day)
        finished = self._calendar.last_closed(now - info.delay)
        awaits_bars = done_to < session.day <= finished.day and not self.final_bars(session)
        if awaits_bars or self.fetched_to < opened.day or self._error or info.polls_always:
            self._fetching = asyncio.create_task(self._fetch(symbols, finished.day, opened.day))

    def final_bars(self, session: Session) -> DailyBars | None:
        bars = self._bars.get(session.day) or DailyBars(session.day)
        if self._newest != session.day:
            return bars if self._newest > session.day else None
        expected = self._history.recent[-1].closes if self._history.recent else {}
        is_whole = set(self._history.current_names(list(expected))) <= bars.closes.keys()
        has_waited = self._fetched_at is not None and self._fetched_at >= self._newest_since + _GRACE
        return bars if is_whole or has_waited else None

    def problems(self) -> dict[str, str] | None:
        if not (self._error or self._fetched_at):
            return None
        problems = {"feed": f"the feed fails: {self._error}"} if self._error else {}
        if self._fetched_at and self._newest > date.min:
            awaited = self._calendar.after(self._newest)
            if self._fetched_at >= self._calendar.after(awaited.day).open:
                problems["stale data"] = f"stale data: the feed has no prices after {self._newest}"
        return problems

    async def close(self) -> None:
        if self._fetching:
            self._fetching.cancel()
            await asyncio.wait([self._fetching])

    async def _fetch(self, symbols: tuple[str, ...], finished: date, opened: date) -> None:
        """Recent days are asked for again, to catch late actions and a history that was rewritten."""
        started, recent = self._clock.now(), self._history.recent
        first = recent[0].day if recent else finished
        try:
            async with asyncio.timeout(self._time_limit):
                data = await self._feed.fetch(symbols, first, opened)
        except (FeedError, TimeoutError) as error:
            self._error = str(error) or "no answer in time"
        else:
            self._accept(data, finished, started)
            self._error, self.fetched_to, self._fetched_at = None, opened, started
        self._fetch_after = self._clock.now() + timedelta(seconds=self._feed.info.poll_seconds)
        self._clock.wake()

    def _accept(self, data: FeedData, finished: date, now: datetime) -> None:
        tracked = {*self._history.symbols, *(a.new_symbol for a in data.actions if a.new_symbol)}
        usable = usable_bars(data.days, tracked, self._calendar)
        days = {bars.day: bars for bars in usable if bars.day <= finished}
        self._bars = self._rewrites.continue_history(self._history.recent, days, self._done_to)
        self.actions = deque(applicable(data.actions, self._feed.info.basis))
        if (newest := max(self._bars, default=self._done_to)) != self._newest:
            self._newest, self._newest_since = newest, now
