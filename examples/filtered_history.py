"""A risk model of your own, with scenarios and a state: past days, rescaled to today's volatility.

Copy it beside your config; `model = { kind = "filtered_history:FilteredHistory", decay = 0.94 }`.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from riskmodels import Fallback, Forecast, ReturnWindow


@dataclass(frozen=True, kw_only=True)
class FilteredHistory:
    """The fields are keys of [portfolio.model]. A symbol needs `window` days of returns to be modelled."""

    window: int = 250
    decay: float = 0.94

    def __post_init__(self) -> None:
        if not 0.5 <= self.decay < 1.0:
            raise ValueError(f"decay must be from 0.5 to below 1, not {self.decay}")

    def build(self, seed: int) -> "FilteredHistoryModel":
        return FilteredHistoryModel(self.decay)


class FilteredHistoryModel:
    def __init__(self, decay: float) -> None:
        self._decay, self._day = decay, "0001-01-01"
        self._variances: dict[str, float] = {}

    def update(self, window: ReturnWindow) -> tuple[Fallback, ...]:
        """The window has log returns, with NaN for a day without a price. Its symbols may have changed."""
        returns = np.expm1(window.returns)
        usual = np.nanmean(returns**2, axis=0)
        variances = np.array([self._variances.get(s, v) for s, v in zip(window.symbols, usual, strict=True)])
        for day in returns[window.dates > np.datetime64(self._day)]:
            variances += (1.0 - self._decay) * np.nan_to_num(day**2 - variances)
        self._variances = dict(zip(window.symbols, variances.tolist(), strict=True))
        self._day = str(window.dates[-1])
        self._scenarios = returns[~np.isnan(returns).any(axis=1)] * np.sqrt(variances / usual)
        return ()

    def forecast(self, horizon: int = 1, fresh: bool = False) -> Forecast:
        """It can only do one day, and the forecast says so."""
        return Forecast.from_scenarios(tuple(self._variances), self._scenarios, horizon=1)

    def state(self) -> dict[str, Any]:
        """Plain JSON values, which the daemon stores each day."""
        return {"day": self._day, "variances": self._variances}

    def restore(self, state: dict[str, Any]) -> None:
        self._day, self._variances = state["day"], state["variances"]
