"""The event loop: prices as the feed delivers them, jobs as the clock reaches them."""

import logging
import time
from collections.abc import Callable, Iterable, Sequence
from datetime import date

from brokers.broker import Quotes
from daemon.clock import Clock
from daemon.feeds.feed import DailyBars, Feed
from daemon.portfolio import Context, Portfolio
from daemon.schedule import Job

log = logging.getLogger(__name__)

# A replay closes hundreds of days a second. Committing them in batches changes nothing but the number of
# days that a killed run does again.
_COMMIT_INTERVAL = 0.5  # seconds


class Engine:
    def __init__(
        self,
        clock: Clock,
        feed: Feed,
        portfolios: Sequence[Portfolio],
        context: Context,
        on_day_closed: Callable[[date], None],
    ) -> None:
        self._clock = clock
        self._feed = feed
        self._portfolios = portfolios
        self._context = context
        self._on_day_closed = on_day_closed
        self._symbols = frozenset(context.history.symbols)
        self._commit_after = 0.0
        self._stopping = False

    def stop(self) -> None:
        """Ask `run` to return once the current trading day is closed."""
        self._stopping = True

    async def run(self, jobs: Iterable[Job]) -> None:
        store = self._context.store
        for portfolio in self._portfolios:
            await portfolio.execution.recover()
        for job in jobs:
            while (bars := await self._feed.next_event(job.due)) is not None:
                await self._take_bars(bars.only(self._symbols))
            if job.name == "decide":
                for portfolio in self._portfolios:
                    await portfolio.decide(job.session, self._clock.now())
            else:
                await self._close(job.session.day)
            store.records.job_done(job.name, job.session.day)
            if job.name == "close":
                if self._stopping:
                    break
                if time.monotonic() >= self._commit_after:
                    await store.start_commit()
                    self._commit_after = time.monotonic() + _COMMIT_INTERVAL
        await store.commit()

    async def _take_bars(self, bars: DailyBars) -> None:
        if not bars.closes:
            return
        history, session = self._context.history, self._context.calendar.session(bars.day)
        if bars.opens:
            await self._trade(Quotes(session.open, bars.opens))
        history.append(bars)
        await self._trade(Quotes(session.close, bars.closes))
        # Last, so that a day stored is a day whose prices every order has met.
        self._context.store.records.prices(bars)

    async def _trade(self, quotes: Quotes) -> None:
        for portfolio in self._portfolios:
            portfolio.broker.observe(quotes)
            if not portfolio.execution.is_idle:
                await portfolio.execution.advance({**self._context.history.prices, **quotes.prices})

    async def _close(self, day: date) -> None:
        equities = [await portfolio.close(day) for portfolio in self._portfolios]
        level = logging.INFO if self._context.calendar.after(day).day.month != day.month else logging.DEBUG
        if log.isEnabledFor(level):
            parts = (
                f"{p.name} {cents / 100:,.0f}" for p, cents in zip(self._portfolios, equities, strict=True)
            )
            log.log(level, "%s equity: %s", day, " | ".join(parts))
        self._on_day_closed(day)
