from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

from riskmodels import Forecast
from strategies import MaxSharpe, MinCVaR, Past, RiskPremium, SignalFunction, Solution, SolveError, Strategy
from tests.support import sample_prices, sample_returns, window_of

RETURNS = sample_returns(6).iloc[:500]
SYMBOLS = tuple(RETURNS.columns)
FORECAST = Forecast.from_scenarios(SYMBOLS, np.expm1(RETURNS.to_numpy()))
PAST = Past(date(2019, 12, 27), window_of(RETURNS), sample_prices(6).iloc[500].to_numpy(), {})


def weights_of(target):
    return np.array([target.weights[symbol] for symbol in SYMBOLS])


@pytest.mark.parametrize("risk_free", [None, 0.12])
def test_maximum_sharpe_on_the_risk_premium_is_the_most_diversified_portfolio(risk_free):
    covariance = 1e4 * FORECAST.covariance
    best = minimize(
        lambda w: -(w @ np.sqrt(np.diag(covariance))) / np.sqrt(w @ covariance @ w),
        np.ones(6) / 6,
        bounds=[(0, 1)] * 6,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        tol=1e-14,
    )
    strategy = Strategy(objective=MaxSharpe(), expected_returns="risk-premium")
    target = strategy.decide(SYMBOLS, FORECAST, {}, risk_free=risk_free)
    assert weights_of(target) == pytest.approx(best.x, abs=1e-4)


def test_a_premium_that_is_all_the_markets_gives_weights_inverse_to_volatility():
    strategy = Strategy(objective=MaxSharpe(), expected_returns=RiskPremium(market_share=1.0))
    inverse = np.diag(FORECAST.covariance) ** -0.5
    assert weights_of(strategy.decide(SYMBOLS, FORECAST, {})) == pytest.approx(
        inverse / inverse.sum(), abs=1e-5
    )


def test_a_view_moves_the_centre_of_the_scenarios_and_nothing_else():
    view = SignalFunction(function=lambda _: {SYMBOLS[0]: 0.1, SYMBOLS[1]: np.nan})
    strategy = Strategy(objective=MinCVaR(), expected_returns=view)
    seen = strategy.decide(SYMBOLS, FORECAST, {}, past=PAST, risk_free=0.03).forecast
    assert (1 + seen.pooled[0].mean(axis=0)) ** 252 == pytest.approx([1.1] + [1.03] * 5)
    assert np.cov(seen.pooled[0].T) == pytest.approx(FORECAST.covariance)


def test_a_slow_view_spreads_the_cost_over_its_life_unless_only_risk_is_minimised():
    held = dict.fromkeys(SYMBOLS, 1 / 6)

    def decided(objective, life, cost):
        strategy = Strategy(objective=objective, expected_returns=RiskPremium(life=life))
        return weights_of(strategy.decide(SYMBOLS, FORECAST, held, cost=cost))

    assert decided(MaxSharpe(), 1, 1e-4) == pytest.approx([1 / 6] * 6, abs=1e-5)
    assert decided(MaxSharpe(), 50, 1e-4) == pytest.approx(decided(MaxSharpe(), 1, 2e-6), abs=1e-6)
    assert np.abs(decided(MaxSharpe(), 50, 1e-4) - 1 / 6).sum() > 0.1
    assert decided(MinCVaR(), 50, 1e-4) == pytest.approx(decided(MinCVaR(), 1, 1e-4))


@pytest.mark.parametrize("answer", [[0.1], {"ZZZ": 0.1}, [-1.5] * 6, [np.inf] * 6])
def test_a_signal_that_makes_no_sense_holds_the_portfolio(answer):
    strategy = Strategy(objective=MaxSharpe(), expected_returns=SignalFunction(function=lambda _: answer))
    with pytest.raises(SolveError, match="the signal"):
        strategy.decide(SYMBOLS, FORECAST, {}, past=PAST)


def test_the_past_has_the_prices_from_the_day_of_listing():
    prices = sample_prices(2, 6)
    prices.iloc[:2, 1] = np.nan
    past = Past(date(2018, 1, 9), window_of(np.log(prices).diff()), prices.iloc[-1].to_numpy(), {})
    assert past.prices.to_numpy() == pytest.approx(prices.to_numpy(), nan_ok=True)
    assert past.returns.to_numpy() == pytest.approx(prices.pct_change().to_numpy(), nan_ok=True)
    assert past.returns.index[-1] == pd.Timestamp(past.date)


@dataclass(frozen=True)
class Fixed:
    each: float
    needs_forecast = False

    def solve(self, problem):
        return Solution(np.full(len(problem.symbols), self.each))


def test_a_strategy_may_hold_cash_but_not_borrow():
    assert weights_of(Strategy(objective=Fixed(0.1)).decide(SYMBOLS, None, {})).sum() == pytest.approx(0.6)
    with pytest.raises(SolveError, match=r"sum to 1\.2"):
        Strategy(objective=Fixed(0.2)).decide(SYMBOLS, None, {})
