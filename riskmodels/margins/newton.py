"""One damped Newton step inside box bounds, for likelihoods with a handful of parameters."""

import math

import numpy as np

from riskmodels.arrays import Flags, Floats, kernel


@kernel
def _solve_free(matrix: Floats, vector: Floats, free: Flags, factor: Floats) -> bool:
    """Overwrite `vector` with the solution over the free coordinates; False unless positive definite."""
    size = len(vector)
    for i in range(size):
        for j in range(i + 1):
            total = matrix[i, j] if free[i] and free[j] else (1.0 if i == j else 0.0)
            for k in range(j):
                total -= factor[i, k] * factor[j, k]
            if i != j:
                factor[i, j] = total / factor[j, j]
            elif total > 0.0:
                factor[i, i] = math.sqrt(total)
            else:
                return False
    for i in range(size):
        total = vector[i] if free[i] else 0.0
        for k in range(i):
            total -= factor[i, k] * vector[k]
        vector[i] = total / factor[i, i]
    for i in range(size - 1, -1, -1):
        total = vector[i]
        for k in range(i + 1, size):
            total -= factor[k, i] * vector[k]
        vector[i] = total / factor[i, i]
    return True


@kernel
def newton_step(
    point: Floats,
    gradient: Floats,
    hessian: Floats,
    lower: Floats,
    upper: Floats,
    damping: float,
    trial: Floats,
) -> float:
    """Write into `trial` the best point of the damped quadratic model within the bounds.

    Returns the gain that the model predicts, or -1 if it needs more damping to be concave. A coordinate
    that reaches a bound is pinned there and the rest are solved again. Merely clipping the step would
    leave them tuned to a point that cannot be reached, and the search would stall at the bound.
    """
    size = len(point)
    curvature = np.empty((size, size))
    factor = np.empty((size, size))
    move = np.empty(size)
    free = np.empty(size, np.bool_)
    for i in range(size):
        for j in range(size):
            curvature[i, j] = -hessian[i, j]
        curvature[i, i] += damping * (abs(hessian[i, i]) + 1.0)
        trial[i] = point[i]
        pressed_down = point[i] <= lower[i] and gradient[i] <= 0.0
        pressed_up = point[i] >= upper[i] and gradient[i] >= 0.0
        free[i] = not (pressed_down or pressed_up)

    for _ in range(size + 1):
        for i in range(size):
            move[i] = gradient[i]
            for j in range(size):
                move[i] -= curvature[i, j] * (trial[j] - point[j])
        if not _solve_free(curvature, move, free, factor):
            return -1.0
        reach, blocker = 1.0, -1
        for i in range(size):
            room = upper[i] - trial[i] if move[i] > 0.0 else lower[i] - trial[i]
            if move[i] != 0.0 and room / move[i] < reach:
                reach, blocker = room / move[i], i
        for i in range(size):
            trial[i] = min(max(trial[i] + reach * move[i], lower[i]), upper[i])
        if blocker < 0:
            break
        trial[blocker] = upper[blocker] if move[blocker] > 0.0 else lower[blocker]
        free[blocker] = False

    gain = 0.0
    for i in range(size):
        slope = gradient[i]
        for j in range(size):
            slope -= 0.5 * curvature[i, j] * (trial[j] - point[j])
        gain += slope * (trial[i] - point[i])
    return max(gain, 0.0)
