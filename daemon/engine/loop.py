"""The event loop: prices as the feed delivers them, jobs as the clock reaches them."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from brokers.simulated import Quotes
from daemon.base.calendar import Session
from daemon.base.schedule import Job
from daemon.engine.controls import Controls
from daemon.engine.delivery import Batch, Delivery
from daemon.engine.health import Health
from daemon.engine.intraday import Intraday
from daemon.engine.screen import Market
from daemon.market.actions import Action
from daemon.market.bars import DailyBars
from daemon.portfolio.book import Context
from daemon.portfolio.portfolio import Portfolio

log = logging.getLogger(__name__)

# A replay closes hundreds of days a second. Committing them in batches changes nothing but the number of
# days that a killed run does again. Anything sent to a real broker is committed first regardless.
_CHORES_EVERY = 0.5  # seconds
_OVERDUE_WAIT = timedelta(days=1)  # a job that awaits its bars has no instant to wake at


@dataclass(frozen=True)
class EngineSettings:
    is_live: bool
    delist_after: int
    last_closed: Session | None
    last_tick: datetime | None
    keep_tick_days: int
    on_day_closed: Callable[[date], None]


class Engine:
    def __init__(
        self,
        delivery: Delivery,
        market: Market,
        portfolios: Sequence[Portfolio],
        context: Context,
        settings: EngineSettings,
    ) -> None:
        self._delivery, self._market, self._portfolios = delivery, market, portfolios
        self._context, self._settings = context, settings
        self._external = [portfolio for portfolio in portfolios if not portfolio.book.simulator]
        self._controls = Controls(portfolios, market, context, self._take_actions)
        self._health = Health(context.store.records, context.notifier)
        self._closed = settings.last_closed
        keep_days = settings.keep_tick_days if settings.is_live else None  # a replay stores no ticks
        self._intraday = Intraday(market, portfolios, context, settings.last_tick, keep_days)
        self._chores_at = 0.0
        self._is_stopping = False

    def stop(self) -> None:
        """Ask `run` to return: at once, or in a replay at full speed once the day is closed."""
        self._is_stopping = True
        self._context.clock.wake()

    async def run(self, jobs: Iterable[Job]) -> None:
        for number, job in enumerate(jobs):
            self._session = session = job.session
            if number == 0 and not self._delivery.is_done(session):
                self._intraday.resume(session)
            if not await self._wait_for(job):
                break
            if job.name == "open":
                for portfolio in self._portfolios:
                    portfolio.entitlements.open(session)
            elif job.is_early:
                await self._decide_early(job)
            elif job.name == "decide":
                await self._close_out_the_silent(session)
                for portfolio in self._portfolios:
                    await portfolio.decide(session)
            else:
                await self._close(session)
            self._context.store.records.job_done(job.name, session.day)
        await self._context.store.commit()

    async def _wait_for(self, job: Job) -> bool:
        """Take events and do the chores until `job` can run. False if it is time to stop instead."""
        clock, session, is_watched = self._context.clock, job.session, self._context.is_watched
        is_idle = is_watched
        if self._settings.is_live:
            self._context.store.records.json_fact(
                "next_job", {"job": job.name, "day": session.day, "due": job.due}
            )
        while job.name != "close":  # the close follows its decision at once
            if is_idle or (time.monotonic() >= self._chores_at and (is_watched or job.name == "open")):
                await self._do_chores()
            if self._is_stopping and (is_watched or job.name == "open"):
                return False
            polls = [due for portfolio in self._external if (due := portfolio.next_poll())]
            if polls and min(polls) <= clock.now():
                await self._tend()
                continue
            now = clock.now()
            if now >= job.due and (job.name == "open" or self._delivery.is_done(session)):
                break
            is_last_call = job.is_early and now >= job.due  # for the ticks up to now
            overdue = now if is_last_call else job.due + _OVERDUE_WAIT * (1 + (now - job.due).days)
            event = await self._delivery.next_event(
                session, min([job.due if now < job.due else overdue, *polls])
            )
            is_idle = event is None and self._settings.is_live
            if isinstance(event, DailyBars):
                await self._take_bars(self._market.screen(event))
            elif isinstance(event, Batch):
                await self._intraday.take(session, event)
            elif event:
                await self._take_actions(event)
            if is_last_call and (event is None or (isinstance(event, Batch) and event.is_live)):
                break
        return True

    async def _do_chores(self) -> None:
        await asyncio.sleep(0)  # the heartbeat's turn, in a replay that never waits
        await self._controls.obey()
        if self._settings.is_live:
            await self._tend()
        problems: dict[tuple[str | None, str], str] = {
            (None, k): v for k, v in self._delivery.problems().items()
        }
        for portfolio in self._external:
            problems |= {(portfolio.name, kind): text for kind, text in portfolio.problems().items()}
        self._health.update(problems)
        await self._context.store.start_commit()
        self._chores_at = time.monotonic() + _CHORES_EVERY

    async def _tend(self) -> None:
        session, now = self._session, self._context.clock.now()
        is_trading = session.open <= now < session.close and self._delivery.knows_actions(session)
        is_between_closes = self._settings.is_live and not self._delivery.is_done(session)
        for portfolio in self._portfolios:
            await portfolio.tend(
                self._intraday.prices if is_trading else None, self._closed if is_between_closes else None
            )

    async def _decide_early(self, job: Job) -> None:
        if self._context.clock.now() < job.session.close and (
            context := await self._intraday.provisional(job.session)
        ):
            for portfolio in self._portfolios:
                if portfolio.book.spec.settings.decide_at == job.name:
                    await portfolio.decide_early(job.session, context)

    async def _take_actions(self, actions: list[Action]) -> None:
        new = [action for action in actions if self._market.is_new(action, actions)]
        for action in new:
            if action.kind != "dividend":
                for portfolio in self._portfolios:
                    await portfolio.withdraw(f"a {action.kind}", action.symbol)
        # Nothing in this loop waits, so an action and its entries reach the disk together.
        for action in new:
            self._market.admit(action)
            self._intraday.latest.pop(action.symbol, None)
            same_day = self._market.actions_on(action.day)
            for portfolio in self._portfolios:
                portfolio.entitlements.book(action, self._session, same_day)
        await self._market.restate(new)

    async def _take_bars(self, bars: DailyBars) -> None:
        session = self._session
        await self._intraday.finish(session, self._delivery.take_dropped())
        if bars.opens and not self._intraday.has_traded(session):  # after ticks, the open is in the past
            self._intraday.latest = opens = self._market.believable(bars.opens)
            await self._trade(Quotes(session.open, opens, bars.volumes))
        self._intraday.latest = {}
        if bars.closes:
            self._context.history.append(bars)
            self._context.store.records.prices(bars)
        await self._trade(Quotes(session.close, bars.closes, bars.volumes))

    async def _trade(self, quotes: Quotes) -> None:
        for portfolio in self._portfolios:
            await portfolio.observe(quotes, self._intraday.prices)

    async def _close_out_the_silent(self, session: Session) -> None:
        """A symbol that has had no price for long enough is taken to be delisted."""
        history, limit = self._context.history, self._settings.delist_after
        held = {s for p in self._portfolios if not p.book.broker.books_actions for s in p.book.ledger.shares}
        unpriced = [symbol for symbol in held if symbol not in history.fresh(session.day)]
        if silent := [s for s in unpriced if history.silence(s) >= limit and not self._market.is_suspect(s)]:
            await self._take_actions([Action("delisting", symbol, session.day) for symbol in sorted(silent)])

    async def _close(self, session: Session) -> None:
        day, self._closed = session.day, session
        equities = [await portfolio.close(day) for portfolio in self._portfolios]
        is_month_end = self._context.calendar.after(day).day.month != day.month
        level = logging.INFO if is_month_end or self._context.is_watched else logging.DEBUG
        if log.isEnabledFor(level):
            parts = (
                f"{p.name} {cents / 100:,.0f}" for p, cents in zip(self._portfolios, equities, strict=True)
            )
            log.log(level, "%s equity: %s", day, " | ".join(parts))
        self._settings.on_day_closed(day)
