"""Market time. The engine and the feeds learn it from a clock and from nowhere else."""

import asyncio
from datetime import datetime
from typing import Protocol


class Clock(Protocol):
    def now(self) -> datetime:
        """The current instant, in UTC."""

    async def sleep_until(self, instant: datetime) -> None: ...


class ReplayClock:
    """Jumps to each instant that is waited for."""

    def __init__(self, start: datetime) -> None:
        self._now = start

    def now(self) -> datetime:
        return self._now

    async def sleep_until(self, instant: datetime) -> None:
        if instant > self._now:
            self._now = instant
            await asyncio.sleep(0)  # signals and the heartbeat get their turn
