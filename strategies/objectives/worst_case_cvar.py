"""Minimum worst-case CVaR over the scenario sets of a forecast (Zhu and Fukushima 2009).

    minimise    theta + the cost of trading
    subject to  alpha + mean(max(loss - alpha, 0)) / (1 - level) <= theta    for every set

with one alpha for all, which is the greatest CVaR of any mixture of the sets. As in `strategies.cvar`, only
scenarios near alpha get a variable. Here that is done in the primal, since the dual would need a row for
each of them too. One taken to be beyond alpha counts as loss - alpha, and gets a variable for
max(alpha - loss, 0) if that proves wrong.
"""

from dataclasses import dataclass

import numpy as np

from riskmodels.arrays import Floats
from strategies.cvar import band_width, most_misplaced, unit_scale
from strategies.highs import INFINITY
from strategies.objective import Problem, Solution
from strategies.objectives.min_cvar import MinCVaR, first_guess
from strategies.region import Region


@dataclass(frozen=True, kw_only=True)
class MinWorstCaseCVaR(MinCVaR):
    """The sets' weights play no part. With one set this is minimum CVaR."""

    def solve(self, problem: Problem) -> Solution:
        forecast, mass = problem.require_forecast(), 1.0 - self.level
        sizes = np.array([len(each.returns) for each in forecast.scenario_sets])
        if len(sizes) == 1:
            return super().solve(problem)
        region, scale = Region.of(problem), unit_scale(forecast)
        returns, owner = scale * forecast.pooled[0], np.repeat(np.arange(len(sizes)), sizes)
        shares = (owner == np.arange(len(sizes))[:, None]) / (mass * sizes[:, None])  # (sets, scenarios)
        band, width = band_width(region.assets, mass * sizes.mean()), len(region.charge)

        losses = -(returns @ first_guess(problem))
        excess = losses - _best_threshold(losses, shares)[0]
        side = np.where(excess > 0.0, 1.0, -1.0)
        entering = np.sort(np.argsort(np.abs(excess))[: 2 * band])

        programme = region.programme(scale * region.charge)
        reach = np.array([np.abs(returns).max(), INFINITY])
        programme.add_columns(np.zeros((2, 0)), np.array([0.0, 1.0]), -reach, reach)  # alpha and theta
        beyond = shares * (side > 0.0)
        bounding = [region.over_columns(beyond @ returns), beyond.sum(axis=1) - 1.0, np.ones(len(sizes))]
        programme.add_rows(np.column_stack(bounding), 0.0)

        added = 0
        while len(entering):
            count, signs = len(entering), -side[entering]
            entries = np.hstack([np.zeros((count, len(region.rows))), -shares[:, entering].T])
            programme.add_columns(entries, 0.0, 0.0, INFINITY)
            gains = region.over_columns(signs[:, None] * returns[entering])
            programme.add_rows(
                np.column_stack([gains, signs, np.eye(count, 1 + added + count, 1 + added)]), 0.0
            )
            side[entering], added = 0.0, added + count
            columns = programme.solve()[0]
            entering = most_misplaced(side, -(returns @ columns[: region.assets]) - columns[width], band)
        weights = region.weights(columns)
        worst = _best_threshold(-(returns @ weights), shares)[1] / scale
        return Solution(weights, worst + float(problem.charge(weights)))


def _best_threshold(losses: Floats, shares: Floats) -> tuple[float, float]:
    """The alpha that minimises the largest bound, which is convex in it, and that bound."""
    low, high = float(losses.min()), float(losses.max())
    for _ in range(50):
        alpha = (low + high) / 2.0
        bounds = alpha + shares @ np.maximum(losses - alpha, 0.0)
        low, high = (alpha, high) if shares[bounds.argmax()] @ (losses > alpha) > 1.0 else (low, alpha)
    return alpha, float(bounds.max())
