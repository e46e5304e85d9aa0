"""Live trades on their way from the stream to the engine."""

import asyncio
from collections.abc import Callable

import numpy as np

from daemon.base.calendar import TradingCalendar
from daemon.base.clock import Clock
from daemon.market.ticks import Tape, Ticks, Trade, microseconds
from riskmodels.realized import trades as t
from riskmodels.realized.trades import Trades

_CAPACITY = 1_000_000  # trades, of 40 bytes
_GATHER = 0.05  # seconds, so that the engine is not woken for every trade
_MOST_LOOSE = 5_000
_PATIENCE = 1.0  # seconds that a full buffer holds the reader up, before trades are dropped


class TickBuffer:
    def __init__(self, clock: Clock, calendar: TradingCalendar, numbered: Callable[[Tape], Trades]) -> None:
        self._clock, self._calendar, self._numbered = clock, calendar, numbered
        self._loose: list[Trade] = []
        self._packed: list[Trades] = []
        self._size = 0
        self._is_dropping = False
        self.dropped = 0

    async def put(self, news: Ticks | list[Trade]) -> None:
        trades = news.trades() if isinstance(news, Ticks) else news
        if self._size >= _CAPACITY and not self._is_dropping:
            self._clock.wake()
            await asyncio.sleep(_PATIENCE)
        self._is_dropping = self._size >= _CAPACITY
        if self._is_dropping:
            self.dropped += len(trades)
            await asyncio.sleep(0)
            return
        if trades and not self._loose:
            asyncio.get_running_loop().call_later(_GATHER, self._pack)
        self._loose += trades
        if len(self._loose) >= _MOST_LOOSE:
            self._pack()
            await asyncio.sleep(0)  # a stream that always has more would never give the engine a turn

    def take(self, until: int) -> Trades | None:
        """Those stamped up to `until`, in time order."""
        if not any(len(part) and part["time"][0] <= until for part in self._packed):
            return None
        trades = t.in_time_order(t.joined(self._packed))
        due = int(np.searchsorted(trades["time"], until, side="right"))
        self._packed, self._size = [trades[due:].copy()], len(trades) - due
        return trades[:due]

    def _pack(self) -> None:
        """Trades outside the latest sessions are dropped here, or a night's would fill the buffer."""
        if not self._loose:
            return
        trades, self._loose = self._numbered(Tape.of(self._loose)), []
        now, times = self._clock.now(), trades["time"]
        is_kept = np.zeros(len(trades), dtype=bool)
        for session in (self._calendar.last_closed(now), self._calendar.at(now)):
            is_kept |= (microseconds(session.open) <= times) & (times <= microseconds(session.close))
        self._packed.append(t.in_time_order(trades.compress(is_kept)))
        self._size += int(is_kept.sum())
        self._clock.wake()
