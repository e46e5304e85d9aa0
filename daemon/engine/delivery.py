"""Hands a feed's actions, ticks and bars to the engine one session at a time, never ahead of the clock."""

from dataclasses import dataclass
from datetime import date, datetime

from daemon.base.calendar import Session
from daemon.base.clock import Clock
from daemon.engine.reception import News
from daemon.engine.recorded_ticks import RecordedTicks
from daemon.engine.sources import Source
from daemon.engine.stream import Stream
from daemon.market.bars import DailyBars
from riskmodels.realized.trades import Trades


@dataclass(frozen=True, eq=False)
class Batch:
    """Trades in time order, coded as the history's symbols. The feed cannot give a live one again."""

    trades: Trades
    is_live: bool = False


Event = News | Batch | DailyBars


class Delivery:
    """Puts them in order: a session's news, then its ticks, then its bars. Only the wall clock streams."""

    def __init__(
        self, source: Source, recorded: RecordedTicks, stream: Stream | None, clock: Clock, done_to: date
    ) -> None:
        self._source, self._recorded, self._stream, self._clock = source, recorded, stream, clock
        self._done_to = done_to

    def is_done(self, session: Session) -> bool:
        """Whether the session's bars are delivered, or known not to exist."""
        return self._done_to >= session.day

    def knows_actions(self, session: Session) -> bool:
        """Whether the session's prices can be traded on without fear of an unseen split."""
        return self._source.fetched_to >= session.day and not self._source.has_news(session.day)

    def problems(self) -> dict[str, str] | None:
        """None until the feed has been tried."""
        found = self._source.problems()
        return found if found is None or self._stream is None else found | self._stream.problems()

    def may_resume(self, symbol: str, day: date) -> bool:
        return self._source.may_resume(symbol, day)

    def take_dropped(self) -> int:
        """How many ticks a flood has cost since the last call."""
        return self._stream.take_dropped() if self._stream else 0

    async def close(self) -> None:
        await self._source.close()
        if self._stream:
            await self._stream.close()

    async def next_event(self, session: Session, until: datetime) -> Event | None:
        """The session's next event if it is due. Otherwise wait, at most to `until`, and return None."""
        if self._stream:
            await self._stream.keep_up()
        await self._source.refresh(session, self._done_to)
        now = self._clock.now()
        is_under_way = session.open <= now and not self.is_done(session)
        if self._source.has_news(day := session.day if is_under_way else self._done_to):
            return self._source.take_news(day)
        if is_under_way:
            due = self._recorded.next_due(session) if self.knows_actions(session) else None
            if self.knows_actions(session) and (batch := self._take_ticks(session, due, now)):
                return batch
            if due:
                until = min(until, due)
            elif session.close <= now and (bars := self._source.final_bars(session)):
                self._done_to = session.day
                return bars
        await self._clock.sleep_until(until)
        return None

    def _take_ticks(self, session: Session, due: datetime | None, now: datetime) -> Batch | None:
        if self._stream and (trades := self._stream.take(min(now, session.close))) is not None:
            return Batch(trades, is_live=True)
        return Batch(self._recorded.take(session, due)) if due and due <= now else None
