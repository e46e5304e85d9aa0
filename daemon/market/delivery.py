"""Hands a feed's actions, ticks and bars to the engine one session at a time, never ahead of the clock."""

from collections import deque
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from itertools import islice

from brokers.simulated import Quotes
from daemon.calendar import Session
from daemon.clock import Clock
from daemon.errors import TailkeeperError
from daemon.feeds.actions import Action, applicable
from daemon.feeds.feed import DailyBars, Feed, FeedError, Ticks
from daemon.market.history import History

Event = list[Action] | Quotes | DailyBars

_BLOCK = timedelta(days=365)


class Delivery:
    """For a replay, where whatever is asked for is there. `last_tick` is the last that was acted on."""

    def __init__(self, feed: Feed, clock: Clock, history: History, last_tick: datetime | None) -> None:
        self._feed, self._clock, self._history = feed, clock, history
        self._last_tick = last_tick
        self._bars: dict[date, DailyBars] = {}
        self._actions: deque[Action] = deque()
        self._fetched_to = history.day or date.min
        self._done_to = history.day or date.min
        self._session: Session | None = None
        self._recorded: Iterator[Ticks] = iter(())
        self._ticks: deque[Ticks] = deque(maxlen=100_000)
        self._volumes: dict[str, float] = {}

    def is_done(self, session: Session) -> bool:
        """Whether the session's bars are delivered, or known not to exist."""
        return self._done_to >= session.day

    def knows_actions(self, session: Session) -> bool:
        """Whether the session's prices can be traded on without fear of an unseen split."""
        return self._fetched_to >= session.day and not (self._actions and self._actions[0].day <= session.day)

    def problems(self) -> dict[str, str]:
        return {}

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
            ticks = self._peek(session) if self.knows_actions(session) else None
            if ticks and ticks.time <= now:
                return self._take_ticks()
            if ticks:
                until = min(until, ticks.time)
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

    def _peek(self, session: Session) -> Ticks | None:
        if session != self._session:
            self._session, self._volumes = session, {}
            self._recorded = iter(self._feed.recorded_ticks(session))
        while True:
            if not self._ticks:
                self._ticks.extend(islice(self._recorded, 1))
            if not self._ticks or self._ticks[0].time > session.close:
                return None
            if self._ticks[0].time >= session.open:
                return self._ticks[0]
            self._ticks.popleft()  # from before the open

    def _take_ticks(self) -> Quotes | None:
        ticks, volumes = self._ticks.popleft(), self._volumes
        for symbol, size in ticks.sizes.items():
            volumes[symbol] = volumes.get(symbol, 0.0) + size
        if self._last_tick and ticks.time <= self._last_tick:
            return None  # seen before the restart
        return Quotes(ticks.time, ticks.prices, {symbol: volumes[symbol] for symbol in ticks.sizes})
