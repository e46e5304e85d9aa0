"""The common case of `likelihood`, AR(1)-GARCH(1,1)-t, with its exact Hessian and a Newton search.

    shock[t]    = y[t] - constant - ar * y[t-1]
    variance[t] = omega + alpha * shock[t-1]**2 + beta * variance[t-1]

The first observation serves only as a lag, and `backcast` stands in for the squared shock and the variance
before the second. The search runs over the point (constant, ar, omega, alpha, share, 1 / nu) with
beta = share * (1 - alpha), which turns alpha + beta <= 1 into plain bounds.
"""

import math

import numpy as np

from riskmodels.arrays import Floats, kernel
from riskmodels.margins.newton import newton_step
from riskmodels.margins.special import digamma_trigamma, sum_of_logs

CONSTANT, AR, OMEGA, ALPHA, SHARE, TAIL = range(6)
WORK_ROWS = 13

_TOLERANCE = 1e-5  # log-likelihood points still to be gained
_MAX_STEPS = 200
_MIN_DAMPING = 1e-6


@kernel
def log_likelihood(y: Floats, backcast: float, point: Floats, work: Floats) -> float:
    """The log-likelihood of `y`, which should have about unit variance.

    `work` has shape (WORK_ROWS, len(y) - 1). Its first two rows are left holding the shocks and variances.
    """
    constant, ar, omega, alpha = point[CONSTANT], point[AR], point[OMEGA], point[ALPHA]
    beta, nu = point[SHARE] * (1.0 - alpha), 1.0 / point[TAIL]
    shocks, variances, ratios = work[0], work[1], work[2]
    count = len(shocks)
    for t in range(count):
        shocks[t] = y[t + 1] - constant - ar * y[t]
        ratios[t] = omega + alpha * shocks[t] * shocks[t]
    variance = omega + (alpha + beta) * backcast
    for t in range(count):
        variances[t] = variance
        variance = ratios[t] + beta * variance
    for t in range(count):
        ratios[t] = 1.0 + shocks[t] * shocks[t] / ((nu - 2.0) * variances[t])
    normaliser = math.lgamma(0.5 * (nu + 1.0)) - math.lgamma(0.5 * nu) - 0.5 * math.log(math.pi * (nu - 2.0))
    return count * normaliser - 0.5 * sum_of_logs(variances) - 0.5 * (nu + 1.0) * sum_of_logs(ratios)


@kernel
def derivatives(
    y: Floats, backcast: float, point: Floats, work: Floats, gradient: Floats, hessian: Floats
) -> None:
    """Fill `gradient` and `hessian`. `work` must be as `log_likelihood` left it at the same point.

    Names: l is one day's log density, e its shock, h its variance, x its lagged return and n is nu; the
    suffixes c, r, w, a and b are constant, ar, omega, alpha and beta. So l_he is d2l / dh de.
    """
    alpha, share = point[ALPHA], point[SHARE]
    beta, nu = share * (1.0 - alpha), 1.0 / point[TAIL]
    shocks, variances, ratios = work[0], work[1], work[2]
    h_c, h_r, h_w, h_a, h_b = work[3], work[4], work[5], work[6], work[7]
    l_h, l_hh, l_he, l_hn, later = work[8], work[9], work[10], work[11], work[12]
    count = len(shocks)
    m, p = nu - 2.0, nu + 1.0

    c, r, w, a, b = 0.0, 0.0, 1.0, backcast, backcast
    for t in range(count):
        h_c[t], h_r[t], h_w[t], h_a[t], h_b[t] = c, r, w, a, b
        e = shocks[t]
        c = -2.0 * alpha * e + beta * c
        r = -2.0 * alpha * e * y[t] + beta * r
        w = 1.0 + beta * w
        a = e * e + beta * a
        b = variances[t] + beta * b

    # Terms that do not pass through the variance.
    g_c = g_r = g_n = cc = cr = rr = cn = rn = nn = 0.0
    for t in range(count):
        e, h, x = shocks[t], variances[t], y[t]
        over_h, over_d = 1.0 / h, 1.0 / (m * h + e * e)
        l_h[t] = 0.5 * (nu * over_h - p * m * over_d)
        l_hh[t] = 0.5 * (p * m * m * over_d * over_d - nu * over_h * over_h)
        l_he[t] = p * m * e * over_d * over_d
        l_hn[t] = 0.5 * (over_h - (m + p) * over_d + p * m * h * over_d * over_d)
        l_e = -p * e * over_d
        l_ee = p * over_d * (2.0 * e * e * over_d - 1.0)
        l_en = e * over_d * (p * h * over_d - 1.0)
        g_c -= l_e
        g_r -= l_e * x
        cc += l_ee
        cr += l_ee * x
        rr += l_ee * x * x
        cn -= l_en
        rn -= l_en * x
        gap = 1.0 / m - h * over_d
        g_n += 0.5 * p * gap
        nn += gap * (1.0 - 0.5 * p * (1.0 / m + h * over_d))
    upper_first, upper_second = digamma_trigamma(0.5 * p)
    lower_first, lower_second = digamma_trigamma(0.5 * nu)
    g_n += 0.5 * (count * (upper_first - lower_first - 1.0 / m) - sum_of_logs(ratios))
    nn += count * (0.25 * (upper_second - lower_second) + 0.5 / (m * m))

    # The ten second derivatives of the variance all decay at the rate beta, so one backward pass (the
    # effect of tomorrow's variance on all later days) replaces ten forward recursions.
    carried = 0.0
    for t in range(count - 1, -1, -1):
        later[t] = carried
        carried = l_h[t] + beta * carried

    cw = ca = cb = rw = ra = rb = 0.0
    for t in range(count):
        e, x, ahead = shocks[t], y[t], later[t]
        via_c = l_hh[t] * h_c[t] - l_he[t]
        via_r = l_hh[t] * h_r[t] - l_he[t] * x
        g_c += l_h[t] * h_c[t]
        g_r += l_h[t] * h_r[t]
        cc += (via_c - l_he[t]) * h_c[t] + 2.0 * alpha * ahead
        cr += via_c * h_r[t] + (2.0 * alpha * ahead - l_he[t] * h_c[t]) * x
        rr += (via_r - l_he[t] * x) * h_r[t] + 2.0 * alpha * ahead * x * x
        cw += via_c * h_w[t]
        ca += via_c * h_a[t] - 2.0 * ahead * e
        cb += via_c * h_b[t] + ahead * h_c[t]
        rw += via_r * h_w[t]
        ra += via_r * h_a[t] - 2.0 * ahead * e * x
        rb += via_r * h_b[t] + ahead * h_r[t]
        cn += l_hn[t] * h_c[t]
        rn += l_hn[t] * h_r[t]

    g_w = g_a = g_b = ww = wa = wb = aa = ab = bb = wn = an = bn = 0.0
    for t in range(count):
        w, a, b, ahead = h_w[t], h_a[t], h_b[t], later[t]
        g_w += l_h[t] * w
        g_a += l_h[t] * a
        g_b += l_h[t] * b
        ww += l_hh[t] * w * w
        wa += l_hh[t] * w * a
        wb += (l_hh[t] * b + ahead) * w
        aa += l_hh[t] * a * a
        ab += (l_hh[t] * b + ahead) * a
        bb += (l_hh[t] * b + 2.0 * ahead) * b
        wn += l_hn[t] * w
        an += l_hn[t] * a
        bn += l_hn[t] * b

    # Chain rule from (alpha, beta, nu) to (alpha, share, 1 / nu).
    rest, k = 1.0 - alpha, -nu * nu
    slopes = (g_c, g_r, g_w, g_a - share * g_b, rest * g_b, k * g_n)
    triangle = (
        cc, cr, cw, ca - share * cb, rest * cb, k * cn,
        rr, rw, ra - share * rb, rest * rb, k * rn,
        ww, wa - share * wb, rest * wb, k * wn,
        aa - 2.0 * share * ab + share * share * bb, rest * (ab - share * bb) - g_b, k * (an - share * bn),
        rest * rest * bb, k * rest * bn,
        k * k * nn + 2.0 * nu * nu * nu * g_n,
    )  # fmt: skip
    position = 0
    for i in range(6):
        gradient[i] = slopes[i]
        for j in range(i, 6):
            hessian[i, j] = hessian[j, i] = triangle[position]
            position += 1


@kernel
def climb(
    y: Floats, backcast: float, point: Floats, lower: Floats, upper: Floats, work: Floats
) -> tuple[float, bool]:
    """Move `point` to the nearest maximum. Returns its log-likelihood and whether the search converged."""
    gradient, hessian, trial = np.empty(6), np.empty((6, 6)), np.empty(6)
    for i in range(6):
        point[i] = min(max(point[i], lower[i]), upper[i])
    value = log_likelihood(y, backcast, point, work)
    if not math.isfinite(value):
        return -math.inf, False
    derivatives(y, backcast, point, work, gradient, hessian)
    damping, probing = 0.0, False
    for _ in range(_MAX_STEPS):
        gain = newton_step(point, gradient, hessian, lower, upper, damping, trial)
        if 0.0 <= gain < _TOLERANCE:
            # Heavy damping also makes the predicted gain small, so ask once more without it.
            if damping == 0.0 or probing:
                return value, True
            damping, probing = 0.0, True
            continue
        reached = log_likelihood(y, backcast, trial, work) if gain > 0.0 else -math.inf
        if reached > value:
            if reached - value > 0.5 * gain:
                damping = damping / 8.0 if damping > _MIN_DAMPING else 0.0
            probing = probing and reached - value < _TOLERANCE
            value = reached
            for i in range(6):
                point[i] = trial[i]
            derivatives(y, backcast, point, work, gradient, hessian)
        else:
            damping = max(4.0 * damping, _MIN_DAMPING if gain < 0.0 else 1e-3)
    return value, False
