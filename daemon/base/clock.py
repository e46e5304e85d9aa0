"""Market time. The engine learns it from a clock and from nowhere else."""

import asyncio
import time
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, Protocol

from daemon.base.calendar import TradingCalendar


class Clock(Protocol):
    def now(self) -> datetime:
        """The current instant, in UTC."""

    async def sleep_until(self, instant: datetime) -> None:
        """May return early, so that the caller can look around. Check `now` and call again."""

    def wake(self) -> None:
        """Cut the present sleep short."""


class ReplayClock:
    """Jumps to each instant that is waited for."""

    def __init__(self, start: datetime) -> None:
        self._now = start

    def now(self) -> datetime:
        return self._now

    async def sleep_until(self, instant: datetime) -> None:
        self._now = max(self._now, instant)

    def wake(self) -> None:
        """It never sleeps."""


class PacedClock(ReplayClock):
    """A replay slow enough to watch: `speed` trading days a second, with the nights left out."""

    _LONGEST_NAP = 0.25  # seconds

    def __init__(self, start: datetime, calendar: TradingCalendar, speed: float) -> None:
        super().__init__(start)
        self._calendar, self._speed = calendar, speed
        self._passed_at = time.monotonic()  # the real time that goes with `_now`

    async def sleep_until(self, instant: datetime) -> None:
        session = self._calendar.at(self._now)
        if self._now < session.open or instant <= self._now:
            self._now = max(self._now, min(instant, session.open))
            return
        goal = min(instant, session.close)
        seconds = (goal - self._now) / (session.close - session.open) / self._speed
        nap = min(seconds, self._LONGEST_NAP)
        # Work counts towards the wait, but a long stall is not made up for by rushing.
        self._passed_at = max(self._passed_at, time.monotonic() - self._LONGEST_NAP) + nap
        await asyncio.sleep(self._passed_at - time.monotonic())
        self._now = goal if nap == seconds else self._now + (goal - self._now) * (nap / seconds)


class WallClock:
    """APScheduler wakes the loop at the instant. Its timers stand still while the host sleeps, so no sleep
    lasts over `check_every` seconds before the wall clock is read again. It must be made on the event loop.
    """

    def __init__(self, check_every: float) -> None:
        from apscheduler.schedulers.asyncio import AsyncIOScheduler

        self._check_every = check_every
        self._woken = asyncio.Event()
        self._alarm: datetime | None = None
        self._scheduler: Any = AsyncIOScheduler(timezone=UTC)
        self._scheduler.start()

    @staticmethod
    def now() -> datetime:
        return datetime.now(UTC)

    async def sleep_until(self, instant: datetime) -> None:
        if instant <= self.now():
            return
        if instant != self._alarm:
            self._alarm = instant
            self._scheduler.add_job(
                self._ring,
                "date",
                run_date=instant,
                id="alarm",
                replace_existing=True,
                misfire_grace_time=None,
            )
        with suppress(TimeoutError):
            async with asyncio.timeout(self._check_every):
                await self._woken.wait()
        self._woken.clear()

    def wake(self) -> None:
        self._woken.set()

    def close(self) -> None:
        self._scheduler.shutdown(wait=False)

    async def _ring(self) -> None:
        self.wake()
