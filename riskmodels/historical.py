"""The window's own returns as tomorrow's scenarios."""

from dataclasses import dataclass

import numpy as np

from riskmodels.forecast import Forecast
from riskmodels.guards import GuardedSettings
from riskmodels.model import Fallback, ReturnWindow, RiskModel, State, require_window
from riskmodels.risks import Risks


@dataclass(frozen=True, kw_only=True)
class Historical(GuardedSettings):
    """Historical simulation. A day on which any symbol lacks a price is left out."""

    window: int = 250

    def __post_init__(self) -> None:
        require_window(self.window, 2)

    def _bare_model(self, seed: int) -> RiskModel:
        return _HistoricalModel(self.window)


class _HistoricalModel:
    def __init__(self, days: int) -> None:
        self._days = days

    def update(self, window: ReturnWindow) -> tuple[Fallback, ...]:
        returns = window.returns[-self._days :]
        self._symbols, self._scenarios = window.symbols, np.expm1(returns[~np.isnan(returns).any(axis=1)])
        return ()

    def forecast(self, horizon: int = 1, fresh: bool = False) -> Forecast:
        return Forecast.from_scenarios(self._symbols, self._scenarios)

    def risks(self) -> Risks:
        return Risks.of_scenarios(self._scenarios)

    def state(self) -> State:
        return {}

    def restore(self, state: State) -> None:
        """The stored prices are all the state there is."""
