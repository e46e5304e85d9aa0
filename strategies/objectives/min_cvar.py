"""Minimum CVaR (Rockafellar and Uryasev 2000), solved through a reduced dual.

The dual has one row for each asset and one more, however many scenarios there are:

    maximise    v + lower @ a - upper @ b - current @ g
    subject to  returns.T @ q + v + a - b - g = 0,    sum(q) = 1,
                0 <= q <= probability / (1 - level),    a, b >= 0,    -cost <= g <= cost

and the duals of its asset rows are the weights. At the optimum q is at its upper bound for losses beyond
VaR and zero for losses short of it. So only scenarios near VaR get a column; those deep in the tail are
fixed, the rest are left out, and any found on the wrong side of VaR get a column in the next round. When
none is left the solution is that of the whole programme.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from riskmodels.arrays import Floats
from riskmodels.forecast import worst_scenarios
from strategies.bounds import project
from strategies.highs import INFINITY, Programme
from strategies.objective import Problem, Solution

_TOLERANCE = 1e-9
_DESCENT_STEPS = 30


@dataclass(frozen=True, kw_only=True)
class MinCVaR:
    """Minimise the mean loss of the worst 1 - `level` of scenarios, plus the cost of trading."""

    needs_forecast: ClassVar[bool] = True
    level: float = 0.95

    def __post_init__(self) -> None:
        if not 0.5 <= self.level < 1.0:
            raise ValueError(f"level must be from 0.5 to below 1, such as 0.95, not {self.level}")

    def solve(self, problem: Problem) -> Solution:
        forecast = problem.require_forecast()
        returns, probabilities = forecast.pooled
        mass = 1.0 - self.level
        guess = _first_guess(returns, probabilities, mass, problem)
        # Scaled to order one, so that the solver's absolute tolerances mean the same for any market.
        scale = 1.0 / max(float(np.sqrt(np.diag(forecast.covariance).mean())), 1e-6)
        weights = _solve_dual(returns, probabilities, mass, scale, guess, problem)
        charge = problem.cost * float(np.abs(weights - problem.current).sum())
        return Solution(weights, forecast.tail_risk(weights, self.level)[1] + charge)


def _first_guess(returns: Floats, probabilities: Floats, mass: float, problem: Problem) -> Floats:
    """What is held, which is near yesterday's optimum; from cash, a few steps of gradient descent."""
    weights = project(problem.current, problem.lower, problem.upper)
    if problem.current.sum() > 0.5:
        return weights
    for step in range(_DESCENT_STEPS):
        worst, inside = worst_scenarios(-(returns @ weights), probabilities, mass)
        uphill = returns[worst[: inside + 1]].sum(axis=0)
        uphill -= uphill[weights > 0.0].mean()
        length = float(np.linalg.norm(uphill[(weights > 0.0) | (uphill > 0.0)]))
        if length == 0.0:
            break
        weights = project(weights + 0.25 / (1.0 + 0.5 * step) / length * uphill, problem.lower, problem.upper)
    return weights


def _solve_dual(
    returns: Floats, probabilities: Floats, mass: float, scale: float, guess: Floats, problem: Problem
) -> Floats:
    count, assets = returns.shape
    band = 2 * assets + int(0.1 * mass * count)
    # q is in units of one average scenario's probability over the tail's mass.
    capacity, tail_size = probabilities * count, mass * count

    worst, inside = worst_scenarios(-(returns @ guess), probabilities, mass, extra=band)
    side = np.full(count, -1.0)  # +1 fixed in the tail, -1 left out, 0 has a column
    side[worst[: max(inside - band, 0)]] = 1.0
    entering = worst[max(inside - band, 0) : inside + band + 1]
    side[entering] = 0.0

    programme = Programme(np.zeros(assets + 1), np.zeros(assets + 1), problem.time_limit)
    unit = np.eye(assets, assets + 1)
    programme.add_columns(unit.sum(axis=0, keepdims=True), -1.0, -INFINITY, INFINITY)
    programme.add_columns(unit, -problem.lower, 0.0, INFINITY)
    programme.add_columns(-unit, problem.upper, 0.0, INFINITY)
    if problem.cost > 0.0:
        limit = problem.cost * scale * tail_size
        programme.add_columns(-unit, problem.current, -limit, limit)

    while True:
        entries = np.column_stack([scale * returns[entering], np.ones(len(entering))])
        programme.add_columns(entries, 0.0, 0.0, capacity[entering])
        fixed = np.flatnonzero(side > 0.0)
        programme.set_rows(
            np.append(-scale * (capacity[fixed] @ returns[fixed]), tail_size - capacity[fixed].sum())
        )
        duals = programme.solve()[1]
        weights, value_at_risk = -duals[:assets], -duals[assets]
        misplaced = side * (value_at_risk + scale * (returns @ weights))
        entering = np.flatnonzero(misplaced > _TOLERANCE)
        if len(entering) == 0:
            return np.clip(weights, problem.lower, problem.upper)
        if len(entering) > band:
            entering = np.sort(entering[np.argpartition(-misplaced[entering], band)[:band]])
        side[entering] = 0.0
