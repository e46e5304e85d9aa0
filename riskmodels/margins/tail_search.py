"""Maximum likelihood for Student shocks whose mean and variance are known, which leaves only 1 / nu.

`garch_likelihood` finds the same, but takes seconds to compile, and a long-memory model needs no more of it.
"""

import math

import numpy as np
from scipy import special

from riskmodels.arrays import Floats

_TOLERANCE = 1e-5  # log-likelihood points still to be gained
_MAX_STEPS = 200


def climb(shocks: Floats, tail: float, lower: float, upper: float) -> tuple[float, float] | None:
    """The nearest maximum to `tail` and its log-likelihood, if Newton's method converges."""
    squares, tail = np.square(shocks), min(max(tail, lower), upper)
    value, slope, bend = _log_likelihood(squares, tail)
    reach = upper - lower
    for _ in range(_MAX_STEPS if math.isfinite(value) else 0):
        step = -slope / bend if bend < 0.0 else math.copysign(reach, slope)
        trial = min(max(tail + step, tail - reach, lower), tail + reach, upper)
        step = trial - tail
        if (slope + 0.5 * bend * step) * step < _TOLERANCE:
            return tail, value
        reached = _log_likelihood(squares, trial)
        if reached[0] > value:
            tail, (value, slope, bend) = trial, reached
        else:
            reach = abs(step) / 2.0
    return None


def _log_likelihood(squares: Floats, tail: float) -> tuple[float, float, float]:
    """With its first and second derivatives in `tail`."""
    nu, count = 1.0 / tail, len(squares)
    m, p, halves = nu - 2.0, nu + 1.0, np.array([nu + 1.0, nu]) / 2.0
    logs, shares = float(np.log1p(squares / m).sum()), squares / (m + squares)
    first, second = float(shares.sum()) / m, float(shares @ shares) / (m * m)
    digammas, trigammas = special.digamma(halves).tolist(), special.zeta(2.0, halves).tolist()
    normaliser = math.lgamma(p / 2.0) - math.lgamma(nu / 2.0) - 0.5 * math.log(math.pi * m)
    by_nu = 0.5 * (p * first - logs + count * (digammas[0] - digammas[1] - 1.0 / m))
    by_nu_twice = first * (1.0 - p / m) + 0.5 * p * second
    by_nu_twice += count * (0.25 * (trigammas[0] - trigammas[1]) + 0.5 / (m * m))
    return count * normaliser - 0.5 * p * logs, -nu * nu * by_nu, nu**4 * by_nu_twice + 2.0 * nu**3 * by_nu
