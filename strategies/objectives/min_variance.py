"""Minimum variance, with or without a target return."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from strategies.constraints import MinReturn, require_yearly_rate
from strategies.objective import Problem, Solution
from strategies.region import Region
from strategies.walk import least_variance

# A cost is lost for certain, and a day's risk is not, so trading one for one buys calm far too dearly.
RISK_COST_AVERSION = 4.0


@dataclass(frozen=True, kw_only=True)
class MinVariance:
    """Minimise variance / (2 * the volatility of what is held) + the cost of trading.

    Near the holdings the first term moves as volatility does, so both are returns. From cash, the volatility
    is that of equal weights.
    """

    needs_forecast: ClassVar[bool] = True
    minimises_risk: ClassVar[bool] = True
    default_cost_aversion: ClassVar[float] = RISK_COST_AVERSION

    def solve(self, problem: Problem) -> Solution:
        forecast = problem.require_forecast()
        held = problem.current if problem.current.any() else np.ones(len(problem.current))
        scaled = forecast.covariance / max(forecast.volatility(held / held.sum()), 1e-8)
        if (weights := least_variance(problem, scaled)) is None:
            region = Region.of(problem)
            weights = region.weights(region.least_quadratic(scaled, region.charge))
        return Solution(weights, float(weights @ scaled @ weights / 2.0 + problem.charge(weights)))


@dataclass(frozen=True, kw_only=True)
class MeanVariance(MinVariance):
    """The least variance that expects `target_return`: a rate per year, or "mean" for the assets' mean.

    The target is one of the limits, which `Strategy` puts into the problem.
    """

    target_return: MinReturn = "mean"

    def __post_init__(self) -> None:
        require_yearly_rate("target_return", self.target_return)
