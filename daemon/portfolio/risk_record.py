"""The daily VaR and CVaR of what a portfolio holds, and how each forecast turned out."""

import asyncio
from datetime import date

import numpy as np

from daemon.portfolio.book import Book
from daemon.portfolio.ledger import Valuation
from daemon.portfolio.shared_model import SharedModel

LEVELS = (0.95, 0.99)


class RiskRecord:
    def __init__(self, book: Book, model: SharedModel | None, exposure: dict[str, float]) -> None:
        self._book, self._model, self._exposure = book, model, exposure

    async def close(self, day: date, valuation: Valuation) -> None:
        """Score the forecast for `day`, and make the next one."""
        name, context = self._book.name, self._book.context
        history, records = context.history, context.store.records
        if self._exposure:
            returns = [history.simple_return(history.current_names([s])[0], day) for s in self._exposure]
            records.forecast_outcome(name, day, float(np.dot(list(self._exposure.values()), returns)))
        self._exposure = {}
        if self._model is None:
            return
        forecast = (await self._model.outlook(history, records, context.time_limit)).forecasts.get(1)
        exposure = {
            mark.symbol: mark.value_cents / max(valuation.equity_cents, 1) for mark in valuation.marks
        }
        # No forecast is better than one that leaves a holding out.
        if forecast and exposure and exposure.keys() <= set(forecast.symbols):
            weights = np.array([exposure.get(symbol, 0.0) for symbol in forecast.symbols])
            risks = await asyncio.to_thread(lambda: [forecast.tail_risk(weights, level) for level in LEVELS])
            for level, risk in zip(LEVELS, risks, strict=True):
                records.forecast(name, context.calendar.after(day).day, level, *risk)
            self._exposure = exposure
