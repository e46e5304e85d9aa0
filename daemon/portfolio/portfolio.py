"""One portfolio's day, and its dealings with its broker between the jobs."""

import asyncio
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from datetime import date, datetime, timedelta
from typing import Literal

from msgspec.structs import astuple

from brokers import BrokerError, OrderStatus
from brokers.simulated import Quotes
from daemon.base.calendar import Session
from daemon.base.errors import InputError
from daemon.books.state import LEVELS
from daemon.portfolio.book import Book, Context
from daemon.portfolio.entitlements import Entitlements
from daemon.portfolio.execution import Execution
from daemon.portfolio.rebalancer import Rebalancer
from daemon.portfolio.reconciliation import reconcile
from daemon.portfolio.risk_record import RiskRecord
from daemon.portfolio.shared_model import SharedModel
from daemon.store.resume import Progress
from riskmodels import Fallback

_FASTEST_POLL, _SLOWEST_POLL = timedelta(seconds=2), timedelta(seconds=60)
_AFTER_OPEN = timedelta(seconds=60)  # purchases wait this long, for the first trades to set their limits
_STUCK = timedelta(minutes=30)


class Portfolio:
    def __init__(
        self, book: Book, model: SharedModel | None, progress: Progress, broker_error: str | None
    ) -> None:
        self.name, self.book, self._context = book.name, book, book.context
        self.execution = Execution(book, progress.working, progress.missed)
        self.entitlements = Entitlements(book, progress.held_on)
        self._rebalancer = Rebalancer(book, self.execution, model, progress)
        self._risk = RiskRecord(book, model)
        self._is_connected = broker_error is None
        self._needs_reconciling = book.simulator is None
        self._broker_error = broker_error
        self._lead = book.spec.settings.lead
        self._deferred: tuple[Session, str] | None = None
        self._polled_at = self._poll_at = book.context.clock.now()
        self._poll_interval = _FASTEST_POLL

    async def observe(self, quotes: Quotes, prices: Mapping[str, float]) -> None:
        """Let a simulated broker trade at `quotes`. `prices` has the latest of every symbol."""
        if self.book.simulator and self.execution.working:
            self.book.simulator.observe(quotes)
            await self.execution.settle(None, prices)

    async def withdraw(self, why: str, symbol: str | None = None) -> None:
        self.execution.withdraw(why, symbol)
        await self._settle(None, None)

    async def set_mode(
        self, mode: Literal["active", "paused", "liquidating"], halt: str | None = None
    ) -> None:
        state = self.book.state
        if state.halt and mode == "active":
            state.peak_cents = 0  # the drawdown counts from here
        before, state.mode, state.halt = state.mode, mode, halt
        if changed := before != mode:
            # A mere pause leaves the schedule as it was, so a portfolio that buys once does not rebalance.
            is_unfinished = "liquidating" in (before, mode) or bool(self.execution.missed)
            state.is_urgent = mode != "paused" and is_unfinished
        self.book.save_state()
        if changed:
            await self.withdraw("resumed" if mode == "active" else mode)

    async def decide(self, session: Session) -> None:
        """The job after the close. In a catch-up, only the latest day's decision is made."""
        now = self._context.clock.now()
        if self.book.simulator:
            await self.execution.settle(session.close, self._context.history.prices)
        else:
            await self._settle(now, None)
            self._needs_reconciling = True
        await self._check_drawdown(self._context.history.prices, session.day)
        if (
            self._lead
            and self._rebalancer.is_due(session.day)
            and self._is_current(session)
            and self.book.state.mode == "active"
        ):
            why = f"no decision could be made at {self.book.spec.settings.decide_at}"
            self._context.store.records.fallback(
                self.name, session.day, Fallback("decision", "the close", why)
            )
        if self._deferred and self._deferred[0] != session:
            self._rebalancer.miss(*self._deferred)
        self._deferred = None
        if self._is_current(session):
            await self._decide_if_due(session)
        elif self.book.state.mode == "active" and self._rebalancer.is_due(session.day):
            self._rebalancer.miss(session, "the daemon or its feed was down")

    async def decide_early(self, session: Session, provisional: Context) -> None:
        """The job before the close. What cannot be decided now is decided after it."""
        if self.book.state.mode == "active":
            await self._decide_if_due(session, provisional)
            self._deferred = None

    async def watch(self, session: Session, time: datetime, prices: Mapping[str, float]) -> None:
        """Mark the books to the latest ticks, and hold the loss against VaR and the drawdown limit."""
        book, state = self.book, self.book.state
        if not (self._context.is_watched or state.awaited_var or book.spec.limits.max_drawdown):
            return
        valuation = book.ledger.value(prices, prices)
        equity, state.marked_cash_cents = valuation.equity_cents, valuation.cash_cents
        state.marks = [astuple(mark) for mark in valuation.marks] if self._context.is_watched else []
        state.marked, loss = (time, equity), 1.0 - equity / max(state.close_cents, 1)
        for level in LEVELS:
            if level not in state.alerted and loss > (limit := state.awaited_var.get(f"var_{level}", 1.0)):
                state.alerted.append(level)
                book.alert(
                    "var", f"the loss so far today, {loss:.2%}, is past the {level} % VaR of {limit:.2%}"
                )
        book.save_state()
        if await self._check_drawdown(prices, session.day) and state.mode == "liquidating":
            await self._decide_if_due(session)
            self._deferred = None

    async def close(self, day: date) -> int:
        """Value the day. Returns the equity in cents."""
        book, history, records = self.book, self._context.history, self._context.store.records
        if book.simulator and (theirs := await book.broker.account()) != (ours := book.ledger.account()):
            raise RuntimeError(f"the books of {self.name} show {ours}, but its broker has {theirs}")
        valuation = book.ledger.value(history.prices, history.fresh(day))
        records.valuation(self.name, day, valuation)
        records.next_decision(self.name, self._rebalancer.next_day(day))
        book.state.peak_cents = max(book.state.peak_cents, valuation.equity_cents)
        book.state.close_cents, book.state.marked, book.state.alerted = valuation.equity_cents, None, []
        book.state.traded_at_close_cents, book.state.marks = valuation.traded_cents, []
        self.entitlements.close(day)
        await self._risk.close(day, valuation)
        book.save_state()
        return valuation.equity_cents

    def next_poll(self) -> datetime | None:
        """When `tend` should next be called for the sake of a broker outside this process."""
        if self.book.simulator or not (self.execution.working or self._broker_error):
            return None
        now = self._context.clock.now()
        if self.book.broker.has_news() and len(self.execution.having(OrderStatus.WAITING)) < len(
            self.execution.working
        ):
            return min(self._poll_at, self._polled_at + _FASTEST_POLL)
        is_unsettled = self._broker_error or any(
            each.status is OrderStatus.SENT or each.is_withdrawn or each.order.deadline <= now
            for each in self.execution.working.values()
        )
        return (
            self._poll_at
            if is_unsettled
            else max(self._poll_at, self._context.calendar.at(now).open + _AFTER_OPEN)
        )

    async def tend(self, prices: Mapping[str, float] | None, closed: Session | None) -> None:
        """Between jobs. `prices` are the latest if the market is open for purchases. On the wall clock,
        `closed` is the last session whose books are closed, and its decision can still be made.
        """
        now = self._context.clock.now()
        if (due := self.next_poll()) is not None and due <= now:
            is_settled_in = now >= self._context.calendar.at(now).open + _AFTER_OPEN
            await self._settle(
                now, prices if is_settled_in and (closed is None or not self._needs_reconciling) else None
            )
        if closed is None or (now < self._poll_at and (self._broker_error or self._deferred)):
            return
        if self._is_current(closed):
            await self._decide_if_due(closed)
        elif self.book.state.mode == "liquidating" and self.book.state.is_urgent:
            await self._decide_if_due(closed)  # a dead feed must not stand in its way

    def problems(self) -> dict[str, str]:
        problems, now = {}, self._context.clock.now()
        if self._broker_error:
            problems["broker"] = f"its broker fails: {self._broker_error}"
        elif not self.book.simulator and any(
            w.order.deadline + _STUCK < now for w in self.execution.working.values()
        ):
            problems["orders"] = "the broker has not ended orders that are past their deadline"
        return problems

    def _is_current(self, session: Session) -> bool:
        return self._context.clock.now() < self._context.calendar.after(session.day).close

    async def _decide_if_due(self, session: Session, provisional: Context | None = None) -> None:
        book, rebalancer = self.book, self._rebalancer
        is_due = rebalancer.is_due(session.day)
        if not book.simulator and (self._needs_reconciling or (is_due and not self.execution.working)):
            async with self._at_broker():
                await self._connect()
                await self.execution.settle(None, None)
                sent = [
                    each for each in self.execution.working.values() if each.status is not OrderStatus.WAITING
                ]
                await reconcile(book, {each.order.symbol for each in sent})
                for symbol in [None] if book.state.is_short_of_cash else book.state.differences:
                    self.execution.withdraw("halted", symbol, purchases_only=True)
                self._needs_reconciling = False
        if not is_due:
            self._deferred = None
            return
        is_short = book.state.mode == "active" and book.state.is_short_of_cash
        if self._broker_error or is_short or not rebalancer.can_decide():
            why = "the broker's cash is short" if is_short else "earlier orders were still working"
            self._deferred = (session, self._broker_error or why)
            self._poll_at = max(
                self._poll_at, self._context.clock.now() + (_SLOWEST_POLL if is_short else _FASTEST_POLL)
            )
            return
        self._deferred = None
        try:
            await (
                rebalancer.rebalance(session, provisional)
                if book.state.mode == "active"
                else rebalancer.liquidate(session)
            )
        except BrokerError as error:
            self._broker_error = str(error)
        self._context.store.records.next_decision(self.name, rebalancer.next_day(session.day))

    async def _check_drawdown(self, prices: Mapping[str, float], day: date) -> bool:
        """Whether it has just halted."""
        book, limits = self.book, self.book.spec.limits
        if limits.max_drawdown is None or book.state.mode != "active" or not book.state.peak_cents:
            return False
        drawdown = 1.0 - book.ledger.value(prices, ()).equity_cents / book.state.peak_cents
        if drawdown > limits.max_drawdown:
            reason = f"a drawdown of {drawdown:.1%} passed max_drawdown on {day}"
            book.alert("halt", f"{reason}; it will {limits.on_drawdown} until `tailkeeper resume`")
            await self.set_mode("paused" if limits.on_drawdown == "pause" else "liquidating", reason)
        return drawdown > limits.max_drawdown

    async def _settle(self, now: datetime | None, prices: Mapping[str, float] | None) -> None:
        if self.book.simulator:
            await self.execution.settle(now, prices)
        elif self.execution.working or self._broker_error:
            async with self._at_broker():
                await self._connect()
                if not self.execution.working:
                    await self.book.broker.account()  # only to learn whether it is back
                await self.execution.settle(now, prices)

    async def _connect(self) -> None:
        if not self._is_connected:
            if await self.book.broker.connect() != self.book.state.account_id:
                raise InputError(
                    f'the keys of "{self.name}" are for another account than its books. Restore them.'
                )
            self._is_connected = True

    @asynccontextmanager
    async def _at_broker(self) -> AsyncIterator[None]:
        """A failure is noted rather than raised. Polls slow down for as long as nothing happens."""
        changes = self.execution.changes
        try:
            async with asyncio.timeout(self._context.time_limit):
                yield
            self._broker_error = None
        except (BrokerError, TimeoutError) as error:
            self._broker_error = str(error) or "no answer in time"
        is_quiet = changes == self.execution.changes
        self._poll_interval = min(2 * self._poll_interval, _SLOWEST_POLL) if is_quiet else _FASTEST_POLL
        self._polled_at = self._context.clock.now()
        self._poll_at = self._polled_at + self._poll_interval
