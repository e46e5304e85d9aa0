"""The window's own returns as tomorrow's scenarios."""

from dataclasses import dataclass

import numpy as np

from riskmodels.forecast import Forecast
from riskmodels.model import Fallback, ReturnWindow, RiskModel, State, require_window


@dataclass(frozen=True, kw_only=True)
class Historical:
    """Historical simulation. A day on which any symbol lacks a price is left out."""

    window: int = 250

    def __post_init__(self) -> None:
        require_window(self.window, 2)

    def build(self, seed: int = 1) -> RiskModel:
        return _HistoricalModel(self.window)


class _HistoricalModel:
    def __init__(self, days: int) -> None:
        self._days = days

    def update(self, window: ReturnWindow) -> tuple[Fallback, ...]:
        self._window = window
        return ()

    def forecast(self, horizon: int = 1, fresh: bool = False) -> Forecast:
        returns = self._window.returns[-self._days :]
        complete = returns[~np.isnan(returns).any(axis=1)]
        return Forecast.from_scenarios(self._window.symbols, np.expm1(complete))

    def state(self) -> State:
        return {}

    def restore(self, state: State) -> None:
        """The stored prices are all the state there is."""
