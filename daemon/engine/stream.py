"""Keeps a feed's stream of live trades up, and says when it is not."""

import asyncio
import random
from datetime import datetime, timedelta

from daemon.base.calendar import TradingCalendar
from daemon.base.clock import Clock
from daemon.engine.reception import Reception
from daemon.engine.tick_buffer import TickBuffer
from daemon.feeds.feed import Feed, FeedError
from daemon.market.history import History
from daemon.market.ticks import Tape, microseconds, to_instant
from riskmodels.realized.trades import Trades

_FIRST_BACKOFF, _LONGEST_BACKOFF = 0.5, 60.0  # seconds


class Stream:
    def __init__(
        self,
        feed: Feed,
        reception: Reception,
        clock: Clock,
        history: History,
        calendar: TradingCalendar,
        last_tick: datetime | None,
    ) -> None:
        self._feed, self._clock, self._history, self._calendar = feed, clock, history, calendar
        self._reception, self._buffer = reception, TickBuffer(clock, calendar, self._numbered)
        self._task: asyncio.Task[None] | None = None
        self._symbols: tuple[str, ...] = ()
        self._taken_to = last_tick
        self._error: str | None = None

    async def keep_up(self) -> None:
        """Start it, and start it again when the symbols have changed."""
        if self._task and self._task.done():
            self._task.result()  # a bug in it must stop the daemon
        if (symbols := self._reception.tickers(self._clock.now().date())) != self._symbols:
            await self.close()
            self._symbols, self._task = symbols, asyncio.create_task(self._listen(symbols))

    def take(self, until: datetime) -> Trades | None:
        if (trades := self._buffer.take(microseconds(until))) is not None:
            self._taken_to = to_instant(int(trades["time"][-1]))
        return trades

    def take_dropped(self) -> int:
        dropped, self._buffer.dropped = self._buffer.dropped, 0
        return dropped

    def problems(self) -> dict[str, str]:
        problems = {"stream": f"the price stream is down: {self._error}"} if self._error else {}
        if self._buffer.dropped:
            problems["flood"] = (
                "ticks came faster than they could be taken in, and some of today's were dropped"
            )
        return problems

    async def close(self) -> None:
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])

    def _numbered(self, tape: Tape) -> Trades:
        return self._reception.tape(tape, self._clock.now().date()).numbered(self._history.symbols)

    async def _listen(self, symbols: tuple[str, ...]) -> None:
        delay = _FIRST_BACKOFF
        while True:
            now = self._clock.now()
            opening = self._calendar.at(now).open
            since = max(self._taken_to or opening, opening) if opening <= now else None
            if (stream := self._feed.stream(symbols, since)) is None:
                return
            try:
                async for ticks in stream:
                    self._error = None
                    await self._buffer.put(ticks)
                problem = "it ended"
            except FeedError as error:
                problem = str(error)
            # One drop after a long connection is routine. It is a problem when the next try fails too.
            if self._clock.now() - now > timedelta(seconds=_LONGEST_BACKOFF):
                delay = _FIRST_BACKOFF
            if delay > _FIRST_BACKOFF:
                self._error = problem
            await asyncio.sleep(delay * random.uniform(0.5, 1.0))
            delay = min(2.0 * delay, _LONGEST_BACKOFF)
