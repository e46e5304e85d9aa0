"""A feed over prices that are all known in advance."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime

from daemon.calendar import TradingCalendar
from daemon.clock import Clock
from daemon.errors import InputError, abridge
from daemon.feeds.feed import DailyBars, FeedInfo


class RecordedFeed:
    """Drops rows on days the exchange was closed, and releases the rest as the clock passes their close."""

    def __init__(self, info: FeedInfo, days: dict[date, DailyBars], calendar: TradingCalendar) -> None:
        sessions = calendar.between(min(days), max(days))
        self._days = [(session.close, days[session.day]) for session in sessions if session.day in days]
        if not self._days:
            raise InputError(
                f"no row of the feed is on a trading day of {calendar.name}. Set [market] calendar."
            )
        trading_days = {session.day for session in sessions}
        warnings = list(info.warnings)
        for odd_days, what in (
            (days.keys() - trading_days, f"rows are ignored on days when {calendar.name} was closed"),
            (trading_days - days.keys(), f"there is no price at all on trading days of {calendar.name}"),
        ):
            if odd_days:
                warnings.append(f"{what}: {abridge(sorted(odd_days), 3)}. If many, check [market] calendar.")
        self.info = replace(info, warnings=tuple(warnings))

    def history(self) -> Sequence[DailyBars]:
        return [bars for _, bars in self._days]

    def subscribe(self, clock: Clock, after: date) -> None:
        self._clock = clock
        self._coming = deque((close, bars) for close, bars in self._days if bars.day > after)

    async def next_event(self, until: datetime) -> DailyBars | None:
        if not self._coming or self._coming[0][0] > until:
            await self._clock.sleep_until(until)
            return None
        await self._clock.sleep_until(self._coming[0][0])
        return self._coming.popleft()[1]
