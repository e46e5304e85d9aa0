"""Hands a feed's actions, ticks and bars to the engine one session at a time, never ahead of the clock."""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta

import numpy as np

from daemon.base.calendar import Session
from daemon.base.clock import Clock
from daemon.base.errors import TailkeeperError
from daemon.feeds.feed import Feed, FeedError
from daemon.market.actions import Action, applicable
from daemon.market.bars import DailyBars
from daemon.market.history import History
from daemon.market.ticks import Tape, Ticks, microseconds, to_instant
from riskmodels.realized.trades import RECORD, SECOND, Trades


@dataclass(frozen=True, eq=False)
class Batch:
    """Trades in time order, coded as the history's symbols. The feed cannot give a live one again."""

    trades: Trades
    is_live: bool = False


Event = list[Action] | Batch | DailyBars

_MINUTE = 60 * SECOND
_BLOCK = timedelta(days=365)


class Delivery:
    """For a replay, where whatever is asked for is there."""

    def __init__(self, feed: Feed, clock: Clock, history: History) -> None:
        self._feed, self._clock, self._history = feed, clock, history
        self._bars: dict[date, DailyBars] = {}
        self._actions: deque[Action] = deque()
        self._fetched_to = history.day or date.min
        self._done_to = history.day or date.min
        self._session: Session | None = None
        self._recorded: Iterator[Tape | Ticks] = iter(())
        self._tape = np.empty(0, RECORD)  # recorded, and not yet due

    def is_done(self, session: Session) -> bool:
        """Whether the session's bars are delivered, or known not to exist."""
        return self._done_to >= session.day

    def knows_actions(self, session: Session) -> bool:
        """Whether the session's prices can be traded on without fear of an unseen split."""
        return self._fetched_to >= session.day and not (self._actions and self._actions[0].day <= session.day)

    def problems(self) -> dict[str, str]:
        return {}

    def take_dropped(self) -> int:
        """How many ticks a flood has cost since the last call."""
        return 0

    async def close(self) -> None:
        """A replay holds nothing open."""

    async def next_event(self, session: Session, until: datetime) -> Event | None:
        """The session's next event if it is due. Otherwise wait, at most to `until`, and return None."""
        await self._refill(session)
        now = self._clock.now()
        if session.open <= now and not self.is_done(session):
            if self._actions and self._actions[0].day <= session.day:
                return [
                    self._actions.popleft() for _ in range(sum(a.day <= session.day for a in self._actions))
                ]
            due = self._next_due(session) if self.knows_actions(session) else None
            if self.knows_actions(session) and (batch := self._take_ticks(session, due, now)):
                return batch
            if due:
                until = min(until, due)
            elif session.close <= now and self._is_final(session):
                self._done_to = session.day
                return self._bars.pop(session.day, None) or DailyBars(session.day)
        await self._clock.sleep_until(until)
        return None

    async def _refill(self, session: Session) -> None:
        if self._fetched_to < session.day:
            # From the last stored day, so that an action dated on a holiday in between is not lost.
            first, last = (
                (self._history.day or session.day - _BLOCK) + timedelta(days=1),
                session.day + _BLOCK,
            )
            try:
                data = await self._feed.fetch(self._history.symbols, first, last)
            except FeedError as error:
                raise TailkeeperError(f"the feed fails: {error}. Run again to resume.") from error
            self._bars = {bars.day: bars for bars in data.days}
            self._actions = deque(applicable(data.actions, self._feed.info.basis))
            self._fetched_to = last

    def _is_final(self, session: Session) -> bool:
        return True

    def _next_due(self, session: Session) -> datetime | None:
        """Recorded ticks are released a minute at a time, at its end. Those after the close come with it."""
        if session != self._session and self._feed.has_ticks:
            self._session, self._recorded = session, iter(self._feed.recorded_ticks(session))
        while not len(self._tape):
            if (tape := next(self._recorded, None)) is None:
                return None
            self._tape = self._unseen(Tape.of(tape).numbered(self._history.symbols))
        return min(to_instant(-(-int(self._tape["time"][0]) // _MINUTE) * _MINUTE), session.close)

    def _unseen(self, trades: Trades) -> Trades:
        return trades

    def _take_ticks(self, session: Session, due: datetime | None, now: datetime) -> Batch | None:
        if due is None or due > now:
            return None
        end = microseconds(max(due, session.open)) if due < session.close else math.inf
        count = bisect_right(self._tape["time"], end)
        trades, self._tape = self._tape[:count], self._tape[count:]
        return Batch(trades)
