"""Keeps one risk model current, off the event loop, for all the portfolios that share it."""

import asyncio
import logging
import time
from dataclasses import dataclass
from datetime import date

import msgspec

from daemon.market.history import History
from daemon.market.universe import Universe, select_universe
from daemon.store.records import Records
from riskmodels import Fallback, Forecast, ReturnWindow
from riskmodels.model import ModelSettings

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outlook:
    """`forecasts` are by the horizon asked for, and empty if the model has none."""

    universe: Universe
    forecasts: dict[int, Forecast]


Fit = tuple[tuple[Fallback, ...], dict[int, Forecast], str, float]


class SharedModel:
    def __init__(
        self, key: str, settings: ModelSettings, description: object, symbols: tuple[str, ...], seed: int
    ) -> None:
        self.key = key
        self.portfolios: list[str] = []
        self.horizons = {1}
        self.model = settings.build(seed)
        self._window = settings.window
        self._description = description
        self._symbols = symbols
        self._latest: tuple[date | None, Outlook] | None = None
        self._fitting: asyncio.Future[Fit] | None = None

    async def outlook(self, history: History, records: Records, time_limit: float) -> Outlook:
        """The forecast from the last day of `history`, worked out only once."""
        if self._latest is None or self._latest[0] != history.day:
            universe = select_universe(history, history.current_names(self._symbols), self._window)
            forecasts: dict[int, Forecast] = {}
            if universe.symbols and history.day is not None:
                window = history.window(universe.symbols, self._window)
                forecasts = await self._refresh(window, history.day, records, time_limit)
            self._log_changes(history.day, universe)
            self._latest = (history.day, Outlook(universe, forecasts))
        return self._latest[1]

    async def _refresh(
        self, window: ReturnWindow, day: date, records: Records, limit: float
    ) -> dict[int, Forecast]:
        # A thread cannot be stopped, so one that overran is left to finish before the model is touched again.
        if self._fitting is not None and self._fitting.done():
            self._fitting.result()  # a bug in it must still surface
            self._fitting = None
        forecasts: dict[int, Forecast] = {}
        fallbacks: tuple[Fallback, ...] = (
            Fallback("model", "no forecast", f"the fit took over {limit:g} s"),
        )
        if self._fitting is None:
            self._fitting = asyncio.get_running_loop().run_in_executor(None, self._fit, window)
            if (await asyncio.wait([self._fitting], timeout=limit))[0]:
                fallbacks, forecasts, state, seconds = self._fitting.result()
                records.model_state(self.key, self._description, day, state, seconds)
        for fallback in fallbacks:
            log.warning("%s %s: %s; used %s", day, fallback.subject, fallback.reason, fallback.used)
            for portfolio in self.portfolios:
                records.fallback(portfolio, day, fallback)
        return forecasts

    def _fit(self, window: ReturnWindow) -> Fit:
        started = time.perf_counter()
        fallbacks = self.model.update(window)
        forecasts = {horizon: self.model.forecast(horizon) for horizon in self.horizons}
        return (
            fallbacks,
            forecasts,
            msgspec.json.encode(self.model.state()).decode(),
            time.perf_counter() - started,
        )

    def _log_changes(self, day: date | None, universe: Universe) -> None:
        if self._latest is None:
            return
        before, owners = self._latest[1].universe.excluded, ", ".join(self.portfolios)
        for symbol in sorted(before.keys() - universe.excluded.keys()):
            log.info("%s %s: %s joins the model", day, owners, symbol)
        for symbol in sorted(universe.excluded.keys() - before.keys()):
            log.warning("%s %s: %s leaves the model: %s", day, owners, symbol, universe.excluded[symbol])
