"""Many LASSO regressions on the same predictors, each with the penalty that BIC picks from a grid.

    minimise  |y - intercept - X b|^2 / (2 * rows) + penalty * sum(|b|)

The solution is piecewise linear in the penalty, so it is followed exactly from the largest penalty down
(Efron, Hastie, Johnstone and Tibshirani 2004). Coordinate descent crawls on predictors as alike as these.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from riskmodels.arrays import Floats, kernel
from riskmodels.parallel import parallel_map

GRID = np.geomspace(1.0, 0.01, 40)  # shares of the least penalty that leaves every coefficient at zero
_LOOK_PAST = 4  # grid points


@dataclass(frozen=True, eq=False)
class LassoFit:
    """`coefficients` has shape (equations, predictors). `places` are the first stage's on the grid."""

    intercepts: Floats
    coefficients: Floats
    places: NDArray[np.int64]


def fit_lasso(
    x: Floats, y: Floats, adaptive: bool = False, places: NDArray[np.int64] | None = None
) -> LassoFit:
    """Each column of `y` on the standardised columns of `x`, with at most half as many terms as rows.

    Given the `places` of an earlier fit, a path is followed only a little past its own, or past any better
    one that it meets. With `adaptive`, the survivors are fitted again with penalties over their size (Zou
    2006).
    """
    rows, deviations = len(x), x.std(axis=0)
    scales = np.divide(
        1.0, deviations, out=np.zeros(len(deviations)), where=deviations > 1e-12 * np.abs(x).max()
    )
    standard = (x - x.mean(axis=0)) * scales
    gram, crosses, variances = (
        standard.T @ standard / rows,
        (y - y.mean(axis=0)).T @ standard / rows,
        y.var(axis=0),
    )
    coefficients = np.zeros(crosses.shape)

    def solve(equation: int) -> int:
        cross, found, reach = (
            crosses[equation],
            coefficients[equation],
            len(GRID) if places is None else places[equation],
        )
        place = best_on_path(gram, cross, variances[equation], rows, GRID, int(reach), found)
        if adaptive and len(kept := np.flatnonzero(found)):
            sizes, second = np.abs(found[kept]), np.zeros(len(kept))
            scaled = gram[np.ix_(kept, kept)] * np.outer(sizes, sizes)
            best_on_path(scaled, cross[kept] * sizes, variances[equation], rows, GRID**2, len(GRID), second)
            found[kept] = second * sizes
        return place

    chosen = np.array(parallel_map(solve, range(len(crosses))))
    coefficients *= scales
    return LassoFit(y.mean(axis=0) - coefficients @ x.mean(axis=0), coefficients, chosen)


@kernel
def best_on_path(
    gram: Floats, cross: Floats, variance: float, rows: int, grid: Floats, reach: int, best: Floats
) -> int:
    """Fills `best`, from zero, with the coefficients of least BIC. Returns their place on the grid."""
    size, most = len(cross), min(max(rows // 2, 1), len(cross))
    active, is_barred = np.empty(most, dtype=np.int64), np.zeros(size, dtype=np.bool_)
    factor, signs, values, direction = np.empty((most, most)), np.empty(most), np.empty(most), np.empty(most)
    left, drift = (
        cross.copy(),
        np.empty(size),
    )  # each predictor's covariance with the residual, and its change
    entering, penalty = 0, 0.0
    for j in range(size):
        if abs(cross[j]) > penalty:
            entering, penalty = j, abs(cross[j])
    if not (penalty > 0.0 and variance > 0.0):
        return 0
    top, count, place, chosen, least, dropped = penalty, 0, 1, 0, rows * math.log(variance), -1

    for _ in range(20 * most + 100):
        if entering >= 0:
            if count == most:
                break
            is_barred[entering], active[count] = True, entering
            if _extend(factor, gram, active, count):  # else it adds nothing to those that are in
                signs[count], values[count] = math.copysign(1.0, left[entering]), 0.0
                count += 1
        _solve(factor, signs, count, direction)
        drift[:] = 0.0
        for i in range(count):
            row, share = gram[active[i]], direction[i]
            for j in range(size):
                drift[j] += share * row[j]

        step, entering, leaving = penalty, -1, -1
        for j in range(size):
            if not is_barred[j]:
                for sign in (1.0, -1.0):
                    gap, closing = max(penalty - sign * left[j], 0.0), 1.0 - sign * drift[j]
                    if gap < step * closing and closing > 1e-12 and (j != dropped or sign * left[j] < 0.0):
                        step, entering = gap / closing, j
        for i in range(count):
            if values[i] * direction[i] < 0.0 and -values[i] / direction[i] < step:
                step, entering, leaving = -values[i] / direction[i], -1, i

        while penalty - step <= top * grid[place]:
            part, explained = penalty - top * grid[place], 0.0
            for i in range(count):
                explained += (values[i] + part * direction[i]) * (
                    cross[active[i]] + top * grid[place] * signs[i]
                )
            criterion = rows * math.log(max(variance - explained, 1e-12 * variance)) + count * math.log(rows)
            if criterion < least:
                least, chosen, best[:] = criterion, place, 0.0
                for i in range(count):
                    best[active[i]] = values[i] + part * direction[i]
            place += 1
            if place == len(grid) or place > max(reach, chosen) + _LOOK_PAST:
                return chosen

        penalty -= step
        for i in range(count):
            values[i] += step * direction[i]
        for j in range(size):
            left[j] -= step * drift[j]
        dropped = active[leaving] if leaving >= 0 else -1
        if leaving >= 0:
            is_barred[dropped], count = False, count - 1
            for i in range(leaving, count):
                active[i], signs[i], values[i] = active[i + 1], signs[i + 1], values[i + 1]
                _extend(factor, gram, active, i)
    return chosen


@kernel
def _extend(factor: Floats, gram: Floats, active: NDArray[np.int64], row: int) -> bool:
    """Adds a row to the Cholesky factor of the active predictors. False if it depends on the others."""
    new, own = active[row], factor[row]
    rest = gram[new, new]
    for i in range(row):
        total, other = gram[new, active[i]], factor[i]
        for j in range(i):
            total -= own[j] * other[j]
        own[i] = total / other[i]
        rest -= own[i] * own[i]
    own[row] = math.sqrt(max(rest, 1e-10 * gram[new, new]))
    return bool(rest > 1e-10 * gram[new, new])


@kernel
def _solve(factor: Floats, right: Floats, count: int, out: Floats) -> None:
    for i in range(count):
        total, row = right[i], factor[i]
        for j in range(i):
            total -= row[j] * out[j]
        out[i] = total / row[i]
    for i in range(count - 1, -1, -1):
        row = factor[i]
        out[i] = value = out[i] / row[i]
        for j in range(i):
            out[j] -= row[j] * value
