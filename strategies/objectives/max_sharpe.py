"""Maximum Sharpe ratio, net of the cost of trading."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from riskmodels.arrays import Floats
from strategies.bounds import highest_gain
from strategies.highs import INFINITY, Programme
from strategies.objective import Problem, Solution

_TRADING_DAYS = 252
_SMALLEST_GAIN = 1e-9
_NUMERATOR = 100.0  # any positive number would do; this one keeps y well above the solver's tolerances


@dataclass(frozen=True, kw_only=True)
class MaxSharpe:
    """Maximise (mean - risk-free return - cost) / standard deviation. `risk_free` is a rate per year."""

    needs_forecast: ClassVar[bool] = True
    risk_free: float = 0.0

    def __post_init__(self) -> None:
        if not -0.1 <= self.risk_free < 1.0:
            raise ValueError(f"risk_free is a fraction per year, such as 0.04 for 4 %, not {self.risk_free}")

    def solve(self, problem: Problem) -> Solution:
        forecast = problem.require_forecast()
        excess = forecast.mean - ((1.0 + self.risk_free) ** (forecast.horizon / _TRADING_DAYS) - 1.0)
        variance = max(float(np.diag(forecast.covariance).mean()), 1e-12)
        covariance = forecast.covariance / variance + 1e-9 * np.eye(len(excess))
        best = highest_gain(excess, problem.current, problem.cost, problem.lower, problem.upper)
        if best < _SMALLEST_GAIN:
            note = "no portfolio expects more than the risk-free rate after costs; chose minimum variance"
            return Solution(_least_variance(covariance, problem), None, note)
        weights = _best_ratio(covariance, excess / best, problem.cost / best, problem)
        gain = excess @ weights - problem.cost * np.abs(weights - problem.current).sum()
        return Solution(weights, float(gain / np.sqrt(variance * weights @ covariance @ weights)))


def _least_variance(covariance: Floats, problem: Problem) -> Floats:
    programme = Programme(np.ones(1), np.ones(1), problem.time_limit)
    programme.add_columns(np.ones((len(covariance), 1)), 0.0, problem.lower, problem.upper)
    return np.clip(programme.minimise_quadratic(covariance), problem.lower, problem.upper)


def _best_ratio(covariance: Floats, excess: Floats, cost: float, problem: Problem) -> Floats:
    """With y = k * w the ratio becomes: least y'Cy for a fixed numerator at y."""
    assets = len(excess)
    unit, zero = np.eye(assets), np.zeros((assets, assets))
    ones = np.ones(assets)
    # Columns: y, sales s >= k * current - y, and k. Turnover is 2 * sum(s) + k * (1 - sum(current)).
    rows = np.block(
        [
            [ones, 0.0 * ones, -1.0],
            [excess, -2.0 * cost * ones, -cost * (1.0 - problem.current.sum())],
            [unit, zero, -problem.lower[:, None]],
            [-unit, zero, problem.upper[:, None]],
            [unit, unit, -problem.current[:, None]],
        ]
    )
    binding = np.concatenate([[True, True], problem.lower > 0, problem.upper < 1, cost * problem.current > 0])
    rows = rows[binding]
    lower, upper = np.zeros(len(rows)), np.full(len(rows), INFINITY)
    upper[0], lower[1], upper[1] = 0.0, _NUMERATOR, _NUMERATOR
    programme = Programme(lower, upper, problem.time_limit)
    programme.add_columns(rows.T[np.concatenate([ones, cost * problem.current, [1]]) > 0], 0.0, 0.0, INFINITY)
    scaled = programme.minimise_quadratic(covariance)[:assets]
    return np.clip(scaled / scaled.sum(), problem.lower, problem.upper)
