"""Minimum CVaR on 10,000 scenarios of 50 assets, from cold, beside skfolio."""

from collections.abc import Iterator

import numpy as np
from skfolio import RiskMeasure
from skfolio.optimization import MeanRisk

from benchmarks.harness import Result, race
from riskmodels import Forecast
from riskmodels.arrays import Floats
from strategies import MinCVaR, Strategy

SCENARIOS, ASSETS, CAP = 10_000, 50, 0.25


def stock_like_returns() -> Floats:
    """A market factor, five sectors and fat tails."""
    random = np.random.default_rng(1)
    market = random.standard_normal((SCENARIOS, 1)) * random.uniform(0.006, 0.014, ASSETS)
    sectors = 0.005 * random.standard_normal((SCENARIOS, 5))[:, np.arange(ASSETS) % 5]
    own = random.standard_normal((SCENARIOS, ASSETS)) * random.uniform(0.007, 0.02, ASSETS)
    return 3e-4 + (market + sectors + own) * np.sqrt(3.0 / random.chisquare(5, (SCENARIOS, 1)))


def run() -> Iterator[Result]:
    returns, symbols = stock_like_returns(), tuple(map(str, range(ASSETS)))

    def ours() -> Floats:
        strategy = Strategy(objective=MinCVaR(), max_weight=CAP)
        target = strategy.decide(symbols, Forecast.from_scenarios(symbols, returns), held={})
        return np.array([target.weights[symbol] for symbol in symbols])

    def theirs() -> Floats:
        return MeanRisk(risk_measure=RiskMeasure.CVAR, cvar_beta=0.95, max_weights=CAP).fit(returns).weights_

    our_cvar, their_cvar = (-np.sort(returns @ solve())[: SCENARIOS // 20].mean() for solve in (ours, theirs))
    times = race(ours, theirs)
    yield Result("min CVaR, cold", "skfolio", *times, 20, f"CVaR {our_cvar - their_cvar:+.1e}")
