"""What each event and each job does to the market and the portfolios."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime

from brokers.simulated import Quotes
from daemon.base.calendar import Session
from daemon.base.schedule import Job, Step
from daemon.engine.delivery import Batch, Delivery, Event
from daemon.engine.intraday import Intraday
from daemon.engine.screen import Market
from daemon.market.actions import Action
from daemon.market.bars import DailyBars
from daemon.portfolio.book import Context
from daemon.portfolio.portfolio import Portfolio

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class DaySettings:
    delist_after: int
    last_closed: Session | None
    last_tick: datetime | None
    keep_tick_days: int
    on_day_closed: Callable[[date], None]


class TradingDay:
    def __init__(
        self,
        delivery: Delivery,
        market: Market,
        portfolios: Sequence[Portfolio],
        context: Context,
        settings: DaySettings,
        session: Session,
    ) -> None:
        """`session` is the first whose books are still open."""
        self.portfolios = portfolios
        self._delivery, self._market, self._context, self._settings = delivery, market, context, settings
        self._session, self._closed = session, settings.last_closed
        keep_days = settings.keep_tick_days if context.is_live else None  # a replay stores no ticks
        self._intraday = Intraday(market, portfolios, context, settings.last_tick, keep_days)
        if not delivery.is_done(session):
            self._intraday.resume(session)

    def turn_to(self, session: Session) -> None:
        self._session = session

    async def perform(self, job: Job) -> None:
        match job.step:
            case Step.OPEN:
                for portfolio in self.portfolios:
                    portfolio.venue.open(job.session)
            case Step.DECIDE_EARLY:
                await self._decide_early(job)
            case Step.DECIDE:
                await self._close_out_the_silent(job.session)
                for portfolio in self.portfolios:
                    await portfolio.decide(job.session)
            case Step.CLOSE:
                await self._close(job.session)
        self._context.store.records.job_done(job.name, job.session.day)

    async def take(self, event: Event) -> None:
        if isinstance(event, DailyBars):
            await self._take_bars(self._market.screen(event))
        elif isinstance(event, Batch):
            await self._intraday.take(self._session, event)
        else:
            await self.take_actions(event)

    async def tend(self) -> None:
        """Between jobs: let the venues poll, and make the decisions that had to wait."""
        session, now = self._session, self._context.clock.now()
        is_trading = session.open <= now < session.close and self._delivery.knows_actions(session)
        is_between_closes = self._context.is_live and not self._delivery.is_done(session)
        for portfolio in self.portfolios:
            await portfolio.venue.tend(self._intraday.prices if is_trading else None)
            if self._closed and is_between_closes:
                await portfolio.decide_late(self._closed)

    async def take_actions(self, actions: list[Action]) -> None:
        new = [action for action in actions if self._market.is_new(action, actions)]
        for action in new:
            if action.kind != "dividend":
                for portfolio in self.portfolios:
                    await portfolio.venue.withdraw(f"a {action.kind}", action.symbol)
        # Nothing in this loop waits, so an action and its entries reach the disk together.
        for action in new:
            self._market.admit(action)
            self._intraday.latest.pop(action.symbol, None)
            for portfolio in self.portfolios:
                portfolio.venue.take(action)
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
        for portfolio in self.portfolios:
            await portfolio.venue.observe(quotes, self._intraday.prices)

    async def _decide_early(self, job: Job) -> None:
        if self._context.clock.now() < job.session.close and (
            context := await self._intraday.provisional(job.session)
        ):
            for portfolio in self.portfolios:
                if portfolio.book.spec.settings.lead == job.lead:
                    await portfolio.decide_early(job.session, context)

    async def _close_out_the_silent(self, session: Session) -> None:
        """A symbol that has had no price for long enough is taken to be delisted."""
        history, limit = self._context.history, self._settings.delist_after
        held = {s for p in self.portfolios if p.venue.entitlements.pays for s in p.book.ledger.shares}
        unpriced = [symbol for symbol in held if symbol not in history.fresh(session.day)]
        if silent := [s for s in unpriced if history.silence(s) >= limit and not self._market.is_suspect(s)]:
            await self.take_actions([Action("delisting", symbol, session.day) for symbol in sorted(silent)])

    async def _close(self, session: Session) -> None:
        day, self._closed = session.day, session
        equities = [await portfolio.close(day) for portfolio in self.portfolios]
        is_month_end = self._context.calendar.after(day).day.month != day.month
        level = logging.INFO if is_month_end or self._context.is_watched else logging.DEBUG
        if log.isEnabledFor(level):
            parts = (
                f"{p.name} {cents / 100:,.0f}" for p, cents in zip(self.portfolios, equities, strict=True)
            )
            log.log(level, "%s equity: %s", day, " | ".join(parts))
        self._settings.on_day_closed(day)
