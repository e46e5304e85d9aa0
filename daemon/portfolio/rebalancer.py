"""When a portfolio decides, and how a decision becomes orders."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from typing import Any

from brokers.limits import Limits
from brokers.sizing import plan_trades
from daemon.base.calendar import Session
from daemon.base.schedule import HOLDING_DAYS, next_rebalance
from daemon.portfolio.book import QUARANTINED, Book, Context
from daemon.portfolio.budgeter import Budgeter, scaled
from daemon.portfolio.shared_model import Outlook, SharedModel
from daemon.portfolio.stand import Stand
from daemon.portfolio.targets import find_target
from daemon.portfolio.venues.venue import Venue
from daemon.store.resume import Progress
from riskmodels import Fallback
from strategies import SolveError, Target
from strategies.budget import Budget

log = logging.getLogger(__name__)

_SECOND = timedelta(seconds=1)
_DONE = ("rebalanced", "retried", "rescaled")


class Rebalancer:
    def __init__(self, book: Book, venue: Venue, model: SharedModel | None, progress: Progress) -> None:
        self._book, self._venue, self._execution, self._context = book, venue, venue.execution, book.context
        self._model = model if book.spec.strategy.needs_forecast else None
        self.budgeter = Budgeter(book, book.spec.budget, model) if book.spec.budget and model else None
        self._horizon = int(min(HOLDING_DAYS[book.spec.settings.rebalance], HOLDING_DAYS["monthly"]))
        self._universe, self._has_limits = set(book.spec.symbols), book.spec.limits != Limits()
        self._last = progress.last_decision
        self._last_rebalanced = progress.last_rebalanced

    def next_day(self, day: date) -> date | None:
        """The first day after `day` on which a decision is scheduled or overdue."""
        calendar, state = self._context.calendar, self._book.state
        tomorrow = calendar.after(day).day
        if state.mode != "active":
            return tomorrow if state.mode == "liquidating" and self._book.ledger.shares else None
        if self._last_rebalanced is None or state.is_urgent or (self._last and self._last[2] not in _DONE):
            return tomorrow
        scheduled = next_rebalance(calendar, self._book.spec.settings.rebalance, self._last_rebalanced)
        return scheduled and max(scheduled, tomorrow)

    def is_due(self, day: date) -> bool:
        if self._last and self._last[0] >= day and not self._book.state.is_urgent:
            return False
        return self.next_day(self._context.calendar.before(day).day) == day

    def has_remainder(self, day: date) -> bool:
        """Whether, on a day without a decision, there are unfilled orders to try again."""
        state = self._book.state
        return bool((state.unfilled or state.leaving) and self._is_free(day) and self._remainders())

    def obstacle(self) -> str | None:
        if self._execution.working:
            return "earlier orders were still working"
        # Order ids are made from the second of their decision, so no two may share one.
        is_too_soon = self._last and self._context.clock.now() < self._last[1] + _SECOND
        return "another decision had just been made" if is_too_soon else None

    def miss(self, session: Session, why: str) -> None:
        """Record that the time for this day's decision has passed. It is never made up."""
        if self._last and self._last[0] >= session.day:
            return
        if not (self._last and self._last[2] == "missed"):
            self._book.alert("missed decision", f"the decision of {session.day} was missed: {why}")
        self._record(session.day, session.close, "missed", None, why, {})

    async def liquidate(self, session: Session) -> None:
        """Sell everything whose count is certain. It needs no model, no fresh price and no limit."""
        book, now = self._book, self._venue.order_time()
        halted = {symbol: why for symbol, why in self._untradable().items() if why != QUARANTINED}
        book.state.is_urgent, book.state.unfilled, book.state.unfunded = False, {}, {}
        self._record(session.day, now, "liquidated", None, book.state.halt, halted)
        ended = self._context.history.ended
        held = sorted(book.ledger.shares.items())
        trades = {s: -count for s, count in held if s not in halted and s not in ended}
        await self._venue.place(trades, session, now, self._context.history)

    async def retry(self, session: Session) -> None:
        """Order what is left of the unfilled orders, and with a sale the purchases that it was to pay for.

        That needs no fresh price, since only a fresh one can fill them.
        """
        book, state, history = self._book, self._book.state, self._context.history
        untradable, shares = self._untradable(), book.ledger.shares
        wanted = self._remainders()
        is_selling = any(state.unfilled.get(symbol, 0) < 0 for symbol in wanted)
        state.unfilled = {symbol: more for symbol, more in state.unfilled.items() if symbol not in wanted}
        state.leaving = [symbol for symbol in state.leaving if symbol in untradable]
        if is_selling:
            for symbol in sorted((state.unfunded.keys() & self._universe) - untradable.keys()):
                wanted[symbol] = wanted.get(symbol, 0) + state.unfunded.pop(symbol)
        targets = {
            symbol: max(shares.get(symbol, 0) + more, 0) * history.prices[symbol]
            for symbol, more in wanted.items()
            if symbol not in history.ended and (more < 0 or symbol in self._universe)
        }
        now, equity_cents = self._venue.order_time(), book.value(history.prices).equity_cents
        planned = self._plan(targets, history.prices, equity_cents / 100.0, now)
        trades, binding = self._trim(planned, history.prices, equity_cents / 100.0, now, session.day, False)
        if set(binding) - {"max_position"}:
            state.unfilled |= {s: left for s, n in planned.items() if (left := n - trades.get(s, 0))}
        self._record(session.day, now, "retried", None, None, {}, equity_cents)
        await self._venue.place(trades, session, now, history)

    async def rebalance(self, session: Session, provisional: Context | None = None) -> None:
        context = provisional or self._context
        book, history, day = self._book, context.history, session.day
        if self._model:
            outlook = await self._model.outlook(context, self._horizon)
        else:
            outlook = Outlook(book.selector.universe(history, 0), None, {})
        stand = self._stand(context, day, outlook.universe.symbols)
        excluded, budgeter = stand.frozen | outlook.universe.excluded, self.budgeter
        mix, share = budgeter.mix(stand.held) if budgeter else (stand.held, 1.0)
        try:
            target, grounds = await find_target(
                book, self._venue.costs, history, outlook, mix, stand.frozen, session
            )
        except SolveError as error:
            if not (self._last and self._last[2] == "held"):
                book.alert("held", f"holds what it has: {error}")
            book.state.is_urgent = False
            self._context.store.records.fallback(book.name, day, Fallback("objective", "hold", str(error)))
            now, cents = self._context.clock.now(), round(100.0 * stand.equity)
            self._record(day, now, "held", None, str(error), excluded, cents)
            return
        if budgeter:
            exposure = await budgeter.assess(context, target.weights, share)
            target = replace(target, weights=scaled(target.weights, exposure.wanted, stand.fixed))
            grounds = (grounds or {}) | {"budget": exposure.grounds}
        book.state.is_urgent, self._last_rebalanced = False, day
        book.state.unfilled, book.state.unfunded = {}, {}
        book.state.leaving = [s for s in stand.fixed if s not in self._universe]
        await self._trade_to(target, stand, session, context, "rebalanced", excluded, grounds)

    async def is_off_budget(self, session: Session, provisional: Context | None) -> bool:
        """Whether, on a day without a decision, the holdings have strayed too far from the risk budget."""
        if self.budgeter is None or not self._is_free(session.day) or not self._book.ledger.shares:
            return False
        context = provisional or self._context
        stand = self._stand(context, session.day)
        exposure = await self.budgeter.assess(context, *self.budgeter.mix(stand.held))
        return stand.fixed != stand.held and Budget.is_off(exposure.wanted, exposure.held)

    async def rescale(self, session: Session, provisional: Context | None) -> None:
        """Keep the mix of stocks, and hold as much of it as the budget allows."""
        if self.budgeter is None:
            return
        context = provisional or self._context
        stand = self._stand(context, session.day)
        mix, share = self.budgeter.mix(stand.held)
        exposure = await self.budgeter.assess(context, mix, share)
        target = Target(scaled(mix, exposure.wanted, stand.fixed), None, None)
        await self._trade_to(
            target, stand, session, context, "rescaled", stand.frozen, {"budget": exposure.grounds}
        )

    def _is_free(self, day: date) -> bool:
        return self._book.state.mode == "active" and (self._last is None or self._last[0] < day)

    def _stand(self, context: Context, day: date, symbols: Sequence[str] = ()) -> Stand:
        """`symbols` are those that it may buy."""
        stand = Stand.of(self._book, context.history.prices)
        stand.frozen |= dict.fromkeys(
            sorted({*symbols, *stand.held}.difference(context.history.fresh(day))), "no fresh price"
        )
        if context.withheld or self._book.state.differences:
            stand.frozen |= {
                s: why for s, why in self._untradable().items() if s in stand.held or s in self._universe
            }
        return stand

    async def _trade_to(
        self,
        target: Target,
        stand: Stand,
        session: Session,
        context: Context,
        outcome: str,
        excluded: Mapping[str, str],
        grounds: Mapping[str, Any] | None,
    ) -> None:
        book, day, prices = self._book, session.day, context.history.prices
        equity, investable, held = stand.equity, stand.investable, stand.held
        now = self._venue.order_time()  # after the solve, which takes time
        targets = {s: weight * investable for s, weight in target.weights.items() if s not in stand.frozen}
        trades = self._plan(targets, prices, equity, now)
        skipped = book.spec.settings.min_trade * equity / investable
        rounding = {
            symbol: trades.get(symbol, 0) * prices[symbol] / investable - change
            for symbol, weight in target.weights.items()
            if abs(change := weight - held.get(symbol, 0.0)) > skipped
        }
        trades, binding = self._trim(trades, prices, equity, now, day, context.is_provisional)
        notes = [target.note] if target.note else []
        notes += [f"orders were cut by {' and '.join(binding)}"] if binding else []
        # What a limit on the pace of trading held back is traded on the next day.
        if outcome == "rebalanced" and set(binding) - {"max_position"}:
            outcome = "limited"
        note = "; ".join(notes) or None
        self._record(day, now, outcome, target.value, note, excluded, round(100.0 * equity), grounds)
        self._context.store.records.weights(book.name, day, target.weights, held, rounding)
        if log.isEnabledFor(level := logging.INFO if self._context.is_watched else logging.DEBUG):
            remarks = "".join(f"; {each}" for each in notes)
            log.log(level, "%s %s: decided on %d orders%s", day, book.name, len(trades), remarks)
        await self._venue.place(trades, session, now, context.history)

    def _remainders(self) -> dict[str, int]:
        """Those that can be traded now."""
        state, shares = self._book.state, self._book.ledger.shares
        found = state.unfilled | {symbol: -shares[symbol] for symbol in state.leaving if symbol in shares}
        untradable = self._untradable()
        return {symbol: found[symbol] for symbol in sorted(found) if symbol not in untradable}

    def _untradable(self) -> dict[str, str]:
        differences = dict.fromkeys(self._book.state.differences, "halted: the broker's shares differ")
        return self._context.withheld | differences

    def _plan(
        self, targets: Mapping[str, float], prices: Mapping[str, float], equity: float, now: datetime
    ) -> dict[str, int]:
        book, settings = self._book, self._book.spec.settings
        return plan_trades(
            targets,
            book.ledger.account(),
            prices,
            self._venue.costs.on(self._context.calendar.at(now).day),
            reserve_cents=round(100.0 * equity * settings.cash_buffer)
            + max(-book.ledger.receivable_cents, 0),
            min_value=equity * settings.min_trade,
            leaving=book.ledger.shares.keys() - self._universe,
        )

    def _trim(
        self,
        trades: dict[str, int],
        prices: Mapping[str, float],
        equity: float,
        now: datetime,
        day: date,
        is_early: bool,
    ) -> tuple[dict[str, int], list[str]]:
        book, calendar = self._book, self._context.calendar
        if not self._has_limits:
            return trades, []
        is_in_session = is_early or now >= calendar.after(day).open
        traded = is_in_session * (book.ledger.traded_cents - book.state.traded_at_close_cents) / 100.0
        tariff = self._venue.costs.on(calendar.at(now).day)
        return book.spec.limits.trim(trades, book.ledger.shares, prices, equity, traded, tariff)

    def _record(
        self,
        day: date,
        time: datetime,
        outcome: str,
        value: float | None,
        note: str | None,
        excluded: Mapping[str, str],
        equity_cents: int | None = None,
        grounds: Mapping[str, Any] | None = None,
    ) -> None:
        book = self._book
        if equity_cents is None:
            equity_cents = book.value(self._context.history.prices).equity_cents
        self._last = (day, time, outcome)
        self._context.store.records.decision(
            book.name, day, time, outcome, equity_cents, value, note, excluded, grounds
        )
        book.save_state()
