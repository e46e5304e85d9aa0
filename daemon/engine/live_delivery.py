"""Delivery on the wall clock: fetches in the background, keeps the stream up, and says what is wrong."""

import asyncio
import random
from collections import deque
from datetime import date, datetime, timedelta

import numpy as np

from daemon.base.calendar import Session, TradingCalendar
from daemon.base.clock import Clock
from daemon.engine.delivery import Batch, Delivery
from daemon.engine.rewrites import Rewrites
from daemon.engine.tick_buffer import TickBuffer
from daemon.feeds.feed import Feed, FeedData, FeedError
from daemon.market.actions import applicable
from daemon.market.bars import usable_bars
from daemon.market.history import History
from daemon.market.ticks import microseconds, to_instant
from daemon.store.notifier import Notifier
from riskmodels.realized.trades import Trades

_GRACE = timedelta(minutes=10)  # for the rest of a day's symbols, after the first has come
_FIRST_BACKOFF, _LONGEST_BACKOFF = 0.5, 60.0  # seconds


class LiveDelivery(Delivery):
    """The books wait for the feed: a session ends only once it, or a later one, has prices."""

    def __init__(
        self,
        feed: Feed,
        clock: Clock,
        history: History,
        last_tick: datetime | None,
        calendar: TradingCalendar,
        notifier: Notifier,
        time_limit: float,
    ) -> None:
        super().__init__(feed, clock, history)
        self._calendar, self._time_limit = calendar, time_limit
        self._rewrites = Rewrites(feed.info.basis, notifier)
        self._errors: dict[str, str] = {}
        self._fetched_to = date.min  # the last session whose actions were asked for after its open
        self._fetching: asyncio.Task[None] | None = None
        self._fetched_at: datetime | None = None
        self._fetch_after = clock.now()
        self._newest = history.day or date.min
        self._newest_since = clock.now()
        self._streaming: asyncio.Task[None] | None = None
        self._streamed: tuple[str, ...] = ()
        self._streamed_to = last_tick
        self._buffer = TickBuffer(clock, calendar, lambda: history.symbols)
        self._revision = feed.revision
        self._recorded_to: dict[int, int] = {}  # by code
        self._seen_to: dict[int, int] = {}  # the same, when the feed last changed

    def problems(self) -> dict[str, str]:
        problems = dict(self._errors)
        if self._buffer.dropped:
            problems["flood"] = (
                "ticks came faster than they could be taken in, and some of today's were dropped"
            )
        if self._fetched_at and self._newest > date.min:
            awaited = self._calendar.after(self._newest)
            if self._fetched_at >= self._calendar.after(awaited.day).open:
                problems["stale data"] = f"stale data: the feed has no prices after {self._newest}"
        return problems

    def take_dropped(self) -> int:
        dropped, self._buffer.dropped = self._buffer.dropped, 0
        return dropped

    async def close(self) -> None:
        if tasks := [task for task in (self._fetching, self._streaming) if task]:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)

    async def _refill(self, session: Session) -> None:
        for task in (self._fetching, self._streaming):
            if task and task.done():
                task.result()  # a bug in either must stop the daemon
        now, info = self._clock.now(), self._feed.info
        symbols = self._history.current_names(self._history.symbols)
        if symbols != self._streamed:
            await self.close()
            self._fetching, self._streamed = None, symbols
            self._streaming = asyncio.create_task(self._keep_streaming(symbols))
        if now < self._fetch_after or (self._fetching and not self._fetching.done()):
            return
        current = self._calendar.at(now)
        opened = current if current.open <= now else self._calendar.before(current.day)
        finished = self._calendar.last_closed(now - info.delay)
        awaits_bars = (
            session.day <= finished.day and not self.is_done(session) and not self._is_final(session)
        )
        if awaits_bars or self._fetched_to < opened.day or "feed" in self._errors or info.polls_always:
            self._fetching = asyncio.create_task(self._fetch(symbols, finished.day, opened.day))

    def _next_due(self, session: Session) -> datetime | None:
        if (
            self._revision != self._feed.revision
            and not len(self._tape)
            and super()._next_due(session) is None
        ):
            self._revision, self._session, self._seen_to = self._feed.revision, None, dict(self._recorded_to)
        return super()._next_due(session)

    def _unseen(self, trades: Trades) -> Trades:
        seen = np.array([self._seen_to.get(code, 0) for code in range(len(self._history.symbols))])
        trades = trades.compress(trades["time"] > seen[trades["code"]])
        self._recorded_to |= zip(trades["code"].tolist(), trades["time"].tolist(), strict=True)
        return trades

    def _take_ticks(self, session: Session, due: datetime | None, now: datetime) -> Batch | None:
        if (trades := self._buffer.take(microseconds(min(now, session.close)))) is None:
            return super()._take_ticks(session, due, now)
        self._streamed_to = to_instant(int(trades["time"][-1]))
        return Batch(trades, is_live=True)

    def _is_final(self, session: Session) -> bool:
        if self._newest != session.day:
            return self._newest > session.day
        expected = self._history.recent[-1].closes if self._history.recent else {}
        if set(self._history.current_names(list(expected))) <= self._bars[session.day].closes.keys():
            return True
        return self._fetched_at is not None and self._fetched_at >= self._newest_since + _GRACE

    async def _fetch(self, symbols: tuple[str, ...], finished: date, opened: date) -> None:
        """Recent days are asked for again, to catch late actions and a history that was rewritten."""
        started, recent = self._clock.now(), self._history.recent
        first = recent[0].day if recent else finished
        try:
            async with asyncio.timeout(self._time_limit):
                data = await self._feed.fetch(symbols, first, opened)
        except (FeedError, TimeoutError) as error:
            self._errors["feed"] = f"the feed fails: {str(error) or 'no answer in time'}"
        else:
            self._errors.pop("feed", None)
            self._accept(data, finished, started)
            self._fetched_to, self._fetched_at = opened, started
        self._fetch_after = self._clock.now() + timedelta(seconds=self._feed.info.poll_seconds)
        self._clock.wake()

    def _accept(self, data: FeedData, finished: date, now: datetime) -> None:
        tracked = {
            *self._history.symbols,
            *(action.new_symbol for action in data.actions if action.new_symbol),
        }
        days = {
            bars.day: bars for bars in usable_bars(data.days, tracked, self._calendar) if bars.day <= finished
        }
        self._bars = self._rewrites.continue_history(self._history.recent, days, self._done_to)
        self._actions = deque(applicable(data.actions, self._feed.info.basis))
        if (newest := max(self._bars, default=self._done_to)) != self._newest:
            self._newest, self._newest_since = newest, now

    async def _keep_streaming(self, symbols: tuple[str, ...]) -> None:
        delay = _FIRST_BACKOFF
        while True:
            now = self._clock.now()
            opening = self._calendar.at(now).open
            since = max(self._streamed_to or opening, opening) if opening <= now else None
            if (stream := self._feed.stream(symbols, since)) is None:
                return
            try:
                async for ticks in stream:
                    self._errors.pop("stream", None)
                    await self._buffer.put(ticks)
                problem = "it ended"
            except FeedError as error:
                problem = str(error)
            # One drop after a long connection is routine. It is a problem when the next try fails too.
            if self._clock.now() - now > timedelta(seconds=_LONGEST_BACKOFF):
                delay = _FIRST_BACKOFF
            if delay > _FIRST_BACKOFF:
                self._errors["stream"] = f"the price stream is down: {problem}"
            await asyncio.sleep(delay * random.uniform(0.5, 1.0))
            delay = min(2.0 * delay, _LONGEST_BACKOFF)
