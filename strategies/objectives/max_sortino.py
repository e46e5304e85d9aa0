"""Maximum Sortino ratio."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from riskmodels.arrays import Floats
from strategies.objective import Problem, SolveError
from strategies.objectives.ratio import ExcessRatio
from strategies.region import Region

_MAX_STEPS = 100


@dataclass(frozen=True, kw_only=True)
class MaxSortino(ExcessRatio):
    """Maximise (mean - risk-free return - cost) / the root mean square of shortfalls from that return."""

    def risk(self, problem: Problem, weights: Floats) -> float:
        returns, probabilities = problem.require_forecast().pooled
        return _mean_square(returns @ weights - self.hurdle(problem), probabilities) ** 0.5

    def maximise(self, region: Region) -> Floats:
        """Newton's method. For a given set of losing scenarios the risk is quadratic, and the optimum is
        reached when the step leaves that set as it is.
        """
        forecast = region.problem.require_forecast()
        returns, probabilities = forecast.pooled
        excess, roots = returns - self.hurdle(region.problem), np.sqrt(probabilities)[:, None]
        y = region.least_quadratic(forecast.covariance)[: region.assets]
        for _ in range(_MAX_STEPS):
            before = excess @ y
            losing = excess[before < 0.0] * roots[before < 0.0]
            step = region.least_quadratic(losing.T @ losing)[: region.assets] - y
            change = excess @ step
            length = _best_length(before, change, probabilities)
            y = y + length * step
            left = _mean_square(before + length * change, probabilities)
            if left < 1e-24 or left > (1.0 - 1e-10) * _mean_square(before, probabilities):
                return region.weights(y)
        raise SolveError("the search for the Sortino ratio did not converge")


def _mean_square(excess: Floats, probabilities: Floats) -> float:
    return float(probabilities @ np.square(np.minimum(excess, 0.0)))


def _best_length(before: Floats, change: Floats, probabilities: Floats) -> float:
    def slope(length: float) -> float:
        return float(probabilities @ (np.minimum(before + length * change, 0.0) * change))

    if slope(1.0) <= 0.0:
        return 1.0
    return 0.0 if slope(0.0) >= 0.0 else float(optimize.brentq(slope, 0.0, 1.0, xtol=1e-6))
