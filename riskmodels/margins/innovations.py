"""The laws of the standardised shocks, each with mean 0 and variance 1: log densities with analytic scores.

Every law has the same two shape parameters, and ignores those it does not need. `tail` is 1 / nu. `skew` is
log(xi) for the Fernandez-Steel skew-t, and beta * delta for the generalised hyperbolic one (Aas and Haff
2006); zero is symmetric, and negative leans to losses.
"""

import math

import numpy as np

from riskmodels.arrays import Floats, kernel
from riskmodels.margins.special import digamma_trigamma

NORMAL, STUDENT, SKEW_T, GH_SKEW_T = range(4)
INNOVATIONS = {"normal": NORMAL, "t": STUDENT, "skew-t": SKEW_T, "gh-skew-t": GH_SKEW_T}


@kernel
def log_density(law: int, z: Floats, tail: float, skew: float, out: Floats) -> None:
    """Fill the four rows of `out` with the log density at `z` and its slopes in z, tail and skew."""
    if law == NORMAL:
        for t in range(len(z)):
            out[0, t], out[1, t] = -0.5 * (z[t] * z[t] + math.log(2.0 * math.pi)), -z[t]
            out[2, t] = out[3, t] = 0.0
    elif law == GH_SKEW_T:
        _hyperbolic(z, 1.0 / tail, skew, out)
    else:
        _fernandez_steel(z, 1.0 / tail, skew if law == SKEW_T else 0.0, out)


@kernel
def skew_t_moments(nu: float, xi: float) -> tuple[float, float, float]:
    """E|t| of the unit-variance t, and the mean and standard deviation that skewing it by `xi` gives."""
    ratio = math.exp(math.lgamma(0.5 * (nu + 1.0)) - math.lgamma(0.5 * nu))
    size = 2.0 * math.sqrt((nu - 2.0) / math.pi) * ratio / (nu - 1.0)
    mean = size * (xi - 1.0 / xi)
    return size, mean, math.sqrt(xi * xi + 1.0 / (xi * xi) - 1.0 - mean * mean)


@kernel
def _fernandez_steel(z: Floats, nu: float, skew: float, out: Floats) -> None:
    """Suffixes _n and _k mark derivatives in nu and skew."""
    xi, m = math.exp(skew), nu - 2.0
    size, mean, sd = skew_t_moments(nu, xi)
    gammas_n = 0.5 * (digamma_trigamma(0.5 * (nu + 1.0))[0] - digamma_trigamma(0.5 * nu)[0])
    mean_n, mean_k = mean * (gammas_n + 0.5 / m - 1.0 / (nu - 1.0)), size * (xi + 1.0 / xi)
    sd_n, sd_k = -mean * mean_n / sd, (xi * xi - 1.0 / (xi * xi) - mean * mean_k) / sd
    level = math.lgamma(0.5 * (nu + 1.0)) - math.lgamma(0.5 * nu) - 0.5 * math.log(math.pi * m)
    level += math.log(2.0 * sd / (xi + 1.0 / xi))
    level_n, level_k = gammas_n - 0.5 / m + sd_n / sd, sd_k / sd - math.tanh(skew)
    for t in range(len(z)):
        x = z[t] * sd + mean
        side, stretch = (1.0, 1.0 / xi) if x >= 0.0 else (-1.0, xi)
        u = x * stretch
        logarithm, slope = math.log(1.0 + u * u / m), -(nu + 1.0) * u / (m + u * u)
        out[0, t] = level - 0.5 * (nu + 1.0) * logarithm
        out[1, t] = slope * stretch * sd
        out[2, t] = (
            -nu * nu * (level_n - 0.5 * logarithm + slope * (stretch * (z[t] * sd_n + mean_n) - 0.5 * u / m))
        )
        out[3, t] = level_k + slope * (stretch * (z[t] * sd_k + mean_k) - side * u)


@kernel
def _hyperbolic(z: Floats, nu: float, b: float, out: Floats) -> None:
    """With y = (z - mu) / delta the density is a t's, tilted by exp(b y) and damped by a Bessel function."""
    m, v = nu - 2.0, 0.5 * (nu + 1.0)
    mean, spread = b / m, 2.0 * b * b / (m * m * (nu - 4.0))
    sd = math.sqrt(spread + 1.0 / m)
    sd_n = (-spread * (2.0 / m + 1.0 / (nu - 4.0)) - 1.0 / (m * m)) / (2.0 * sd)
    sd_b = 2.0 * b / (m * m * (nu - 4.0) * sd)
    level = math.log(sd) - math.lgamma(0.5 * nu) - 0.5 * math.log(math.pi)
    level_n = sd_n / sd - 0.5 * digamma_trigamma(0.5 * nu)[0]
    for t in range(len(z)):
        y = z[t] * sd + mean
        q = 1.0 + y * y
        logarithm, inverse, log_mean = _gamma_integral(v, 0.25 * b * b * q)
        slope = b - 2.0 * v * y / q - 0.5 * inverse * b * b * y
        out[0, t] = level - v * math.log(q) + b * y + logarithm
        out[1, t] = slope * sd
        out[2, t] = -nu * nu * (level_n + 0.5 * (log_mean - math.log(q)) + slope * (z[t] * sd_n - mean / m))
        out[3, t] = sd_b / sd + y - 0.5 * inverse * b * q + slope * (z[t] * sd_b + 1.0 / m)


@kernel
def _gamma_integral(v: float, a: float) -> tuple[float, float, float]:
    """The log of the integral of w^(v-1) exp(-w - a/w), and the means of 1/w and log w under that weight.

    The integral is 2 a^(v/2) K_v(2 sqrt a), which numba lacks, and the means are its slopes in a and v. In
    log w the integrand is one smooth bump, on which the trapezoid rule converges exponentially.
    """
    mode = 0.5 * (v + math.sqrt(v * v + 4.0 * a))
    step = min(0.8 / math.sqrt(mode + a / mode), 0.4)
    total, inverse, offset = 1.0, 1.0 / mode, 0.0
    for stride in (step, -step):
        w, factor = mode, math.exp(stride)
        for k in range(1, 80):
            w *= factor
            term = math.exp(v * k * stride - w + mode - a / w + a / mode)
            total, inverse, offset = total + term, inverse + term / w, offset + term * k * stride
            if term < 1e-11:
                break
    peak = v * math.log(mode) - mode - a / mode
    return peak + math.log(total * step), inverse / total, math.log(mode) + offset / total


def density(name: str, z: Floats, nu: float, skew: float) -> Floats:
    out = np.empty((4, len(z)))
    log_density(INNOVATIONS[name], z, 1.0 / nu, skew, out)
    return np.exp(out[0])
