"""Where a strategy's expected returns come from, if not from its risk model."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from riskmodels import Forecast, ScenarioSet
from riskmodels.arrays import Floats
from strategies.constraints import TRADING_DAYS, over_horizon
from strategies.objective import SolveError
from strategies.past import Past

DEFAULT_LIFE = 10
DEFAULT_WINDOW = 250


class Signal(Protocol):
    """A frozen dataclass, whose fields are the keys of an `expected_returns` table.

    It may also have `window`, the days of the past that it is shown (250), and `life`, the trading days for
    which its view lasts (10). A trade's cost is spread over that life.
    """

    def expect(self, past: Past) -> Any:
        """Expected returns a year: a Series or dict by symbol, or an array in the order of the symbols.

        A symbol that is left out, or NaN, is expected to earn the risk-free rate.
        """


@dataclass(frozen=True, kw_only=True)
class RiskPremium:
    """Each stock is expected to beat the risk-free rate by `premium` times its volatility, both daily.

    Maximum Sharpe then holds the most diversified portfolio. A `market_share` of the premium is paid only
    as far as the stock moves with the others, which leads towards weights inverse to volatility.
    """

    premium: float = 0.02
    market_share: float = 0.0
    life: int = DEFAULT_LIFE

    def __post_init__(self) -> None:
        if not 0.0 < self.premium <= 0.2:
            raise ValueError(f"premium is a daily Sharpe ratio up to 0.2, such as 0.02, not {self.premium}")
        if not 0.0 <= self.market_share <= 1.0:
            raise ValueError(f"market_share must be from 0 to 1, not {self.market_share}")
        require_life(self.life)

    def excess(self, forecast: Forecast) -> Floats:
        """Over the forecast's horizon."""
        deviations = np.sqrt(np.diag(forecast.covariance).clip(1e-30))
        together = forecast.covariance @ (1.0 / deviations) / deviations  # the sum of its correlations
        paid = 1.0 + self.market_share * (together / max(together.mean(), 1e-9) - 1.0)
        return self.premium * math.sqrt(forecast.horizon) * deviations * paid


@dataclass(frozen=True, kw_only=True)
class SignalFunction:
    """A signal from a plain function. It gets `Past.returns`, and gives what `Signal.expect` does."""

    function: Callable[[Any], Any]
    window: int = DEFAULT_WINDOW
    life: int = DEFAULT_LIFE

    def __post_init__(self) -> None:
        if not 1 <= self.window <= 25_000:
            raise ValueError(f"window is in trading days, from 1 to 25,000, not {self.window}")
        require_life(self.life)

    def expect(self, past: Past) -> Any:
        return self.function(past.returns)


def require_life(life: int) -> None:
    if life < 1:
        raise ValueError(f"life is in trading days, and must be at least 1, not {life}")


def recentred(
    forecast: Forecast, view: Signal | RiskPremium, past: Past | None, risk_free: float
) -> Forecast:
    """The same risks around the view's means. `risk_free` is a rate per year."""
    days = forecast.horizon
    if isinstance(view, RiskPremium):
        mean = over_horizon(risk_free, days) + view.excess(forecast)
    elif past is None:
        raise ValueError("a signal needs the past. Pass it to decide()")
    else:
        yearly = _by_symbol(view.expect(past), past.symbols)
        rates = np.array([yearly.get(symbol, risk_free) for symbol in forecast.symbols])
        mean = (1.0 + rates) ** (days / TRADING_DAYS) - 1.0
    shift: Floats = mean - forecast.mean
    sets = tuple(ScenarioSet(each.returns + shift, each.weight) for each in forecast.scenario_sets)
    return Forecast(forecast.symbols, days, mean, forecast.covariance, sets)


def _by_symbol(answer: Any, symbols: tuple[str, ...]) -> Mapping[str, float]:
    if not hasattr(answer, "items"):
        if np.shape(answer) != (len(symbols),):
            raise SolveError(f"the signal gave shape {np.shape(answer)} for {len(symbols)} symbols")
        answer = dict(zip(symbols, answer, strict=True))
    rates = {symbol: float(rate) for symbol, rate in answer.items() if not math.isnan(rate)}
    if rates and rates.keys().isdisjoint(symbols):
        raise SolveError(f"the signal names none of the symbols, but {next(iter(rates))!r}")
    for symbol, rate in rates.items():
        if not -1.0 < rate < math.inf:
            raise SolveError(f"the signal expects {rate:g} a year of {symbol}, which cannot be")
    return rates
