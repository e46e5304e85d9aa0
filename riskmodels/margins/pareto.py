"""The generalised Pareto law of exceedances over a threshold."""

import math

from riskmodels.arrays import Floats, kernel

# Beyond one half the variance is infinite, and below minus one half the estimate is not regular.
_SHAPE_LIMIT = 0.5


@kernel
def _profile(excesses: Floats, ratio: float) -> tuple[float, float]:
    """For a given shape / scale, the best shape and the mean log-likelihood."""
    total = 0.0
    for excess in excesses:
        total += math.log1p(ratio * excess)
    free = total / len(excesses)
    shape = min(max(free, -_SHAPE_LIMIT), _SHAPE_LIMIT)
    return shape, math.log(ratio / shape) - (1.0 + 1.0 / shape) * free


@kernel
def fit_pareto(excesses: Floats) -> tuple[float, float]:
    """The most likely shape and scale of positive `excesses`, by golden section over their ratio."""
    golden = 0.5 * (math.sqrt(5.0) - 1.0)
    low, high = -0.999 / excesses.max(), 20.0 / excesses.mean()
    left, right = high - golden * (high - low), low + golden * (high - low)
    at_left, at_right = _profile(excesses, left)[1], _profile(excesses, right)[1]
    for _ in range(34):
        if at_left > at_right:
            high, right, at_right = right, left, at_left
            left = high - golden * (high - low)
            at_left = _profile(excesses, left)[1]
        else:
            low, left, at_left = left, right, at_right
            right = low + golden * (high - low)
            at_right = _profile(excesses, right)[1]
    shape = _profile(excesses, left)[0]
    return shape, shape / left
