"""Least variance and the best Sharpe ratio, by a walk from the holdings (a primal active-set method).

Yesterday's optimum is a few steps from today's, which is several times quicker than posing the problem to
HiGHS. Each weight either rests at a stop (a bound, or what is held, where its cost has a kink) or is free
between two. A step goes to the best point for the free weights, or until one meets a stop. There, the
resting weight that gains most by moving is freed. When none gains, the weights are optimal.

It knows no limits but the bounds. Where it cannot vouch for an answer it gives None, and HiGHS is asked.
"""

import numpy as np
from scipy.linalg import lapack

from riskmodels.arrays import Flags, Floats
from strategies.bounds import project
from strategies.objective import Problem

_MAX_STEPS = 40  # beyond which HiGHS is quicker
_TOLERANCE = 1e-10  # in slopes, for a matrix of order one
_LEAST_PIVOT = 1e-3  # of a Cholesky factor; below it some mix has next to no risk


def least_variance(problem: Problem, matrix: Floats) -> Floats | None:
    """The weights that minimise w'Qw / 2 + the cost of trading."""
    return _walk(problem, matrix, None)


def best_sharpe(problem: Problem, gains: Floats) -> Floats | None:
    """The weights that maximise (gains @ w - the cost of trading) / standard deviation, which is positive."""
    return _walk(problem, problem.require_forecast().covariance, gains)


def _walk(problem: Problem, matrix: Floats, gains: Floats | None) -> Floats | None:
    current, lower, upper = problem.current, problem.lower, problem.upper
    unit = float(matrix.trace()) / len(matrix)
    if len(problem.ceilings) or problem.max_turnover is not None or current.sum() < 0.5 or not unit > 1e-14:
        return None
    matrix, cost = matrix / unit, np.full(len(current), problem.cost) / unit
    rewards = np.zeros(len(current)) if gains is None else gains / unit
    kinks, weights = np.where(cost > 0.0, current, lower).clip(lower, upper), _start(problem)
    is_above = weights > kinks  # which side of its kink a free weight is on
    is_free = (lower < weights) & (weights < upper) & (weights != kinks)
    if not is_free.any():  # the sum of the weights needs one to set its price
        is_free[np.argmax(upper - lower)] = True
        is_above = (is_above | (weights == lower)) & (kinks < upper)

    for _ in range(_MAX_STEPS):
        rising, falling = rewards - cost, rewards + cost
        net = np.where(is_above, rising, falling)
        if (line := _best_line(matrix, weights, is_free, net)) is None:
            return None
        calmest, tilt = line
        appetite = 1.0
        if gains is not None:  # the tangent to that line's frontier
            gain = float(net @ (calmest - weights) + rewards @ weights - cost @ np.abs(weights - current))
            if gain <= 0.0:
                return None
            appetite = float(calmest @ matrix @ calmest) / gain
        goal = calmest + appetite * tilt
        stops = goal.clip(np.where(is_above, kinks, lower), np.where(is_above, upper, kinks))
        if len(blocked := np.flatnonzero(is_free & (np.abs(stops - goal) > 1e-13))):
            shares = (stops - weights)[blocked] / (goal - weights)[blocked]
            first = blocked[shares.argmin()]
            weights = weights + shares.min() * (goal - weights)
            weights[first], is_free[first] = stops[first], False
            continue
        weights = np.where(is_free, stops, weights)
        risks = matrix @ weights
        risks -= (risks - appetite * net)[is_free.argmax()]
        to_buy = (appetite * np.where(weights >= kinks, rising, falling) - risks) * (weights < upper)
        to_sell = (risks - appetite * np.where(weights > kinks, rising, falling)) * (weights > lower)
        urges = np.maximum(to_buy, to_sell) * ~is_free
        if urges[best := urges.argmax()] <= _TOLERANCE:
            return weights if abs(weights.sum() - 1.0) < 1e-10 else None
        is_bought = to_buy[best] > to_sell[best]
        is_free[best] = True
        is_above[best] = weights[best] >= kinks[best] if is_bought else weights[best] > kinks[best]
    return None


def _start(problem: Problem) -> Floats:
    """The holdings within their bounds. One weight makes up the sum if it can, so that the others rest."""
    weights = problem.current.clip(problem.lower, problem.upper)
    missing = 1.0 - weights.sum()
    room = (problem.upper - weights if missing > 0.0 else weights - problem.lower) * (weights > 0.0)
    if room.max() < abs(missing):
        return project(weights, problem.lower, problem.upper)
    weights[room.argmax()] += missing
    return weights


def _best_line(matrix: Floats, weights: Floats, is_free: Flags, net: Floats) -> tuple[Floats, Floats] | None:
    """The least variance that the free weights can reach, and their cheapest move towards `net` gains."""
    free = np.flatnonzero(is_free)
    if not len(free):
        return None
    rows = matrix[free]
    sides = np.array([np.ones(len(free)), -(rows @ weights), net[free]]).T
    factor, solved, failed = lapack.dposv(rows[:, free], sides)
    if failed or not factor.diagonal().min() > _LEAST_PIVOT:
        return None
    totals = solved.sum(axis=0)
    moves = np.zeros((2, len(weights)))
    moves[:, free] = (solved[:, 1:] - solved[:, :1] * (totals[1:] / totals[0])).T
    return weights + moves[0], moves[1]
