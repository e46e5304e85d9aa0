"""The log-likelihood of any margin with its analytic scores, and a quasi-Newton search for its maximum.

    shock[t] = y[t] - constant - ar * y[t-1] - ma * shock[t-1]
    GJR:       h[t+1] = omega + (alpha + gamma * (shock[t] < 0)) * shock[t]**2 + beta * h[t]
    EGARCH:    log h[t+1] = omega + alpha * (|z[t]| - sqrt(2 / pi)) + gamma * z[t] + beta * log h[t]

GARCH is GJR without gamma. The search point is (constant, ar, ma, omega, a, b, c, tail, skew). For EGARCH
a, b and c are alpha, gamma and beta. For GJR they are alpha, alpha + gamma, and the share of what is left
of one that goes to beta, so that stationarity and a positive variance are plain bounds.
"""

import math

import numpy as np

from riskmodels.arrays import Floats, kernel
from riskmodels.margins.innovations import log_density
from riskmodels.margins.newton import newton_step
from riskmodels.margins.special import sum_of_logs

GARCH, GJR, EGARCH = range(3)
VOLATILITIES = {"garch": GARCH, "gjr": GJR, "egarch": EGARCH, "long-memory": GARCH}
SIZE = 9
WORK_ROWS = SIZE + 9
MEAN_SIZE = math.sqrt(2.0 / math.pi)

_TOLERANCE = 2e-5
_MAX_STEPS = 400


@kernel
def _threshold_recursion(
    y: Floats, backcast: float, point: Floats, is_symmetric: bool, work: Floats
) -> float:
    """Returns sum(log h). Leaves its slopes in rows 0 to 6, and z and 1 / sd in the two from SIZE."""
    omega, up, share = point[3], point[4], point[6]
    down = up if is_symmetric else point[5]
    rest = 1.0 - 0.5 * (up + down)
    beta, shocks, variances = share * rest, work[SIZE], work[SIZE + 1]
    if rest < 0.0:
        return math.inf
    h = omega + (1.0 - rest + beta) * backcast
    c = r = m = 0.0
    w, u, d, s = 1.0, 0.5 * (1.0 - share) * backcast, 0.5 * (1.0 - share) * backcast, rest * backcast
    for t in range(len(shocks)):
        work[0, t], work[1, t], work[2, t], work[3, t], work[4, t], work[5, t], work[6, t] = (
            c,
            r,
            m,
            w,
            u,
            d,
            s,
        )
        variances[t], e = h, shocks[t]
        loss = e * e if e < 0.0 else 0.0
        gain = e * e - loss
        push = 2.0 * e * (down if e < 0.0 else up)
        c, r, m = (
            push * work[SIZE + 2, t] + beta * c,
            push * work[SIZE + 3, t] + beta * r,
            push * work[SIZE + 4, t] + beta * m,
        )
        w, s = 1.0 + beta * w, rest * h + beta * s
        u, d = gain - 0.5 * share * h + beta * u, loss - 0.5 * share * h + beta * d
        h = omega + up * gain + down * loss + beta * h
    total = sum_of_logs(variances)
    for t in range(len(shocks)):
        variances[t] = 1.0 / math.sqrt(variances[t])
        shocks[t] *= variances[t]
    for row in range(7):
        for t in range(len(shocks)):
            work[row, t] *= variances[t] * variances[t]
    for t in range(len(shocks) if is_symmetric else 0):
        work[4, t] += work[5, t]
    return total


@kernel
def _exponential_recursion(y: Floats, backcast: float, point: Floats, work: Floats) -> float:
    omega, alpha, gamma, beta = point[3], point[4], point[5], point[6]
    level, total = omega + beta * math.log(backcast), 0.0
    c = r = m = a = g = 0.0
    w, b = 1.0, math.log(backcast)
    for t in range(len(y) - 1):
        if not abs(level) < 25.0:
            return math.inf
        work[0, t], work[1, t], work[2, t], work[3, t], work[4, t], work[5, t], work[6, t] = (
            c,
            r,
            m,
            w,
            a,
            g,
            b,
        )
        work[SIZE + 1, t] = precision = math.exp(-0.5 * level)
        work[SIZE, t] = z = work[SIZE, t] * precision
        response = gamma + (alpha if z > 0.0 else -alpha)
        carry, push = beta - 0.5 * response * z, response * precision
        c, r, m = (
            push * work[SIZE + 2, t] + carry * c,
            push * work[SIZE + 3, t] + carry * r,
            push * work[SIZE + 4, t] + carry * m,
        )
        w, a, g, b = 1.0 + carry * w, abs(z) - MEAN_SIZE + carry * a, z + carry * g, level + carry * b
        total += level
        level = omega + response * z - alpha * MEAN_SIZE + beta * level
    return total


@kernel
def evaluate(y: Floats, backcast: float, volatility: int, law: int, point: Floats, work: Floats) -> float:
    """The log-likelihood. `work`, of shape (WORK_ROWS, len(y) - 1), is left with each day's scores on top."""
    count, ma = len(y) - 1, point[2]
    e = c = r = m = 0.0
    for t in range(count):
        c, r, m = -1.0 - ma * c, -y[t] - ma * r, -e - ma * m
        e = y[t + 1] - point[0] - point[1] * y[t] - ma * e
        work[SIZE, t], work[SIZE + 2, t], work[SIZE + 3, t], work[SIZE + 4, t] = e, c, r, m
    if volatility == EGARCH:
        value = -0.5 * _exponential_recursion(y, backcast, point, work)
    else:
        value = -0.5 * _threshold_recursion(y, backcast, point, volatility == GARCH, work)
    if not math.isfinite(value):
        return -math.inf
    z, precisions, densities = work[SIZE], work[SIZE + 1], work[SIZE + 5 :]
    log_density(law, z, point[7], point[8], densities)
    for t in range(count):
        value += densities[0, t]
        work[7, t], work[8, t] = densities[2, t], densities[3, t]
    for row in range(7):
        for t in range(count):
            work[row, t] *= -0.5 * (1.0 + densities[1, t] * z[t])
    for row in range(3):
        for t in range(count):
            work[row, t] += densities[1, t] * precisions[t] * work[SIZE + 2 + row, t]
    return value if math.isfinite(value) else -math.inf


@kernel
def _outer_product(work: Floats, hessian: Floats) -> None:
    """Minus the scores' outer product, which approximates the Hessian (Berndt, Hall, Hall and Hausman)."""
    for i in range(SIZE):
        for j in range(i + 1):
            total = 0.0
            for t in range(work.shape[1]):
                total -= work[i, t] * work[j, t]
            hessian[i, j] = hessian[j, i] = total


@kernel
def climb(
    y: Floats,
    backcast: float,
    volatility: int,
    law: int,
    point: Floats,
    lower: Floats,
    upper: Floats,
    work: Floats,
) -> tuple[float, bool]:
    """Move `point` to the nearest maximum. The curvature is the outer product, with BFGS updates."""
    gradient, hessian, trial = np.empty(SIZE), np.empty((SIZE, SIZE)), np.empty(SIZE)
    change, bend = np.empty(SIZE), np.empty(SIZE)
    for i in range(SIZE):
        point[i] = min(max(point[i], lower[i]), upper[i])
    value = evaluate(y, backcast, volatility, law, point, work)
    if value == -math.inf:
        return value, False
    _outer_product(work, hessian)
    for i in range(SIZE):
        gradient[i] = work[i].sum()
    damping, renewed_at = 1e-9, value
    for _ in range(_MAX_STEPS):
        gain = newton_step(point, gradient, hessian, lower, upper, damping, trial)
        if 0.0 <= gain < _TOLERANCE:
            # After a long climb the curvature is out of date, so ask again with a fresh one. EGARCH has
            # kinks, at which no step gains what the slope promises: there this ends on finding no more.
            if value - renewed_at < (0.01 if damping > 1e-3 else 3.0):
                return value, True
            evaluate(y, backcast, volatility, law, point, work)
            _outer_product(work, hessian)
            damping, renewed_at = 1e-9, value
            continue
        reached = evaluate(y, backcast, volatility, law, trial, work) if gain > 0.0 else -math.inf
        if reached > value - 2.0:  # near enough to learn the curvature from
            along = curved = 0.0
            for i in range(SIZE):
                change[i], bend[i] = (work[i].sum() - gradient[i]) * (lower[i] < upper[i]), 0.0
                for j in range(SIZE):
                    bend[i] += hessian[i, j] * (trial[j] - point[j]) * (lower[i] < upper[i])
                along += change[i] * (trial[i] - point[i])
                curved += bend[i] * (trial[i] - point[i])
            mix = 1.0 if along <= 0.2 * curved else 0.8 * curved / (curved - along)  # Powell: stay concave
            for i in range(SIZE if curved < 0.0 else 0):
                for j in range(SIZE):
                    mixed = (mix * change[i] + (1 - mix) * bend[i]) * (mix * change[j] + (1 - mix) * bend[j])
                    hessian[i, j] += mixed / (mix * along + (1 - mix) * curved) - bend[i] * bend[j] / curved
        if reached > value:
            value, damping = reached, max(damping / 10.0, 1e-9)
            for i in range(SIZE):
                point[i], gradient[i] = trial[i], work[i].sum()
        else:
            damping = max(5.0 * damping, 1e-4)
    return value, False
