"""One portfolio's day: decide, trade, and close the books."""

import asyncio
import logging
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from functools import partial

import numpy as np

from brokers.broker import Quotes
from brokers.sizing import plan_trades
from daemon.calendar import Session, TradingCalendar
from daemon.config.components import PortfolioSpec
from daemon.execution import Execution
from daemon.history import History
from daemon.schedule import HOLDING_DAYS, next_rebalance
from daemon.shared_model import Outlook, SharedModel
from daemon.store.resume import Progress
from daemon.store.writer import Writer
from daemon.universe import select_universe
from riskmodels import Fallback
from strategies import SolveError, Target

log = logging.getLogger(__name__)

RISK_LEVELS = (0.95, 0.99)


@dataclass(frozen=True)
class Context:
    """What all portfolios share."""

    calendar: TradingCalendar
    history: History
    store: Writer
    time_limit: float


class Portfolio:
    def __init__(self, spec: PortfolioSpec, model: SharedModel | None, progress: Progress, context: Context):
        self.name = spec.name
        self.broker = spec.broker.build()
        self.execution = Execution(spec.name, self.broker, progress.ledger, context.store, progress.working)
        self.execution.missed = progress.missed
        self._spec = spec
        self._model = model
        self._context = context
        self._ledger = progress.ledger
        self._last_decided = progress.last_decided
        self._last_rebalanced = progress.last_rebalanced
        self._exposure = progress.exposure

    async def decide(self, session: Session, now: datetime) -> None:
        history, records, day = self._context.history, self._context.store.records, session.day
        await self.execution.expire(session.close, history.prices)
        if not self._is_due(day):
            return
        self._last_decided = day
        settings, fresh = self._spec.settings, history.fresh(day)
        valuation = self._ledger.value(history.prices, fresh)
        investable = valuation.equity_cents * (1.0 - settings.cash_buffer) / 100.0
        held = {mark.symbol: mark.value_cents / 100.0 / max(investable, 0.01) for mark in valuation.marks}

        outlook = await self._outlook() if self._spec.strategy.objective.needs_forecast else None
        outlook = outlook or Outlook(select_universe(history, self._spec.symbols, 0), None)
        stale = {s: "no fresh price" for s in (*outlook.universe.symbols, *held) if s not in fresh}
        record = partial(
            records.decision,
            self.name,
            day,
            now,
            equity_cents=valuation.equity_cents,
            excluded=stale | outlook.universe.excluded,
        )
        try:
            target = await self._solve(outlook, held, stale)
        except SolveError as error:
            record(outcome="held", value=None, note=str(error))
            records.fallback(self.name, day, Fallback("objective", "hold", str(error)))
            log.warning("%s %s: holds what it has: %s", day, self.name, error)
            return

        trades = plan_trades(
            {symbol: weight * investable for symbol, weight in target.weights.items() if symbol in fresh},
            self._ledger.account(),
            history.prices,
            self.broker.costs,
            reserve_cents=round(valuation.equity_cents * settings.cash_buffer),
            min_value=valuation.equity_cents * settings.min_trade / 100.0,
        )
        record(outcome="rebalanced", value=target.value, note=target.note)
        records.weights(self.name, day, target.weights, held)
        self._last_rebalanced = day
        log.debug(
            "%s %s: decided on %d orders%s",
            day,
            self.name,
            len(trades),
            f"; {target.note}" if target.note else "",
        )
        await self.execution.place(trades, now, self._context.calendar.after(day).close)
        if self.broker.fills_at_decision:
            self.broker.observe(Quotes(session.close, {symbol: history.prices[symbol] for symbol in trades}))
            await self.execution.advance(history.prices)

    async def close(self, day: date) -> int:
        """Value the day, score yesterday's forecast and make tomorrow's. Returns the equity in cents."""
        history, records = self._context.history, self._context.store.records
        if (theirs := await self.broker.account()) != (ours := self._ledger.account()):
            raise RuntimeError(f"the books of {self.name} show {ours}, but its broker has {theirs}")
        valuation = self._ledger.value(history.prices, history.fresh(day))
        records.valuation(self.name, day, valuation)
        records.next_decision(self.name, self._next_decision(day))

        if self._exposure:
            realized = sum(weight * history.simple_return(s, day) for s, weight in self._exposure.items())
            records.forecast_outcome(self.name, day, realized)
        self._exposure = {}
        outlook = await self._outlook()
        if outlook and (forecast := outlook.forecast) and valuation.equity_cents > 0:
            exposure = {mark.symbol: mark.value_cents / valuation.equity_cents for mark in valuation.marks}
            # No forecast is better than one that leaves a holding out.
            if exposure and exposure.keys() <= set(forecast.symbols):
                weights = np.array([exposure.get(symbol, 0.0) for symbol in forecast.symbols])
                tomorrow = self._context.calendar.after(day).day
                for level in RISK_LEVELS:
                    records.forecast(self.name, tomorrow, level, *forecast.tail_risk(weights, level))
                self._exposure = exposure
        return valuation.equity_cents

    def _next_decision(self, day: date) -> date | None:
        """The first day after `day` on which a decision is due."""
        calendar = self._context.calendar
        if self._last_rebalanced is None:
            return calendar.after(day).day
        scheduled = next_rebalance(calendar, self._spec.settings.rebalance, self._last_rebalanced)
        return scheduled and max(scheduled, calendar.after(day).day)

    def _is_due(self, day: date) -> bool:
        """On the schedule, and also as soon as a symbol whose order expired has a price again."""
        if self._last_decided == day or not self.execution.is_idle:
            return False
        fresh, yesterday = self._context.history.fresh(day), self._context.calendar.before(day).day
        return self._next_decision(yesterday) == day or any(
            symbol in fresh for symbol in self.execution.missed
        )

    async def _outlook(self) -> Outlook | None:
        if self._model is None:
            return None
        context = self._context
        return await self._model.outlook(context.history, context.store.records, context.time_limit)

    async def _solve(self, outlook: Outlook, held: Mapping[str, float], frozen: Collection[str]) -> Target:
        strategy, forecast, limit = self._spec.strategy, outlook.forecast, self._context.time_limit
        horizon = forecast.horizon if forecast else 1
        cost = self.broker.costs.proportional * horizon / HOLDING_DAYS[self._spec.settings.rebalance]
        solve = partial(strategy.decide, outlook.universe.symbols, forecast, held, frozen, cost, limit)
        if forecast is None:
            return solve()  # nothing to optimise, so not worth a thread
        try:
            return await asyncio.wait_for(asyncio.to_thread(solve), limit)
        except TimeoutError:
            raise SolveError(f"the solve took over {limit:g} s") from None
