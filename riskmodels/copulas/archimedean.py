"""The Clayton, Frank and Gumbel copulas in any dimension: log densities, and sampling by Marshall-Olkin.

Everything is in logs. Arguments are log uniforms of shape (assets, days).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from riskmodels.arrays import Floats


@dataclass(frozen=True)
class Archimedean:
    """`sample` turns unit exponentials, and two rows of normal draws for the frailty, into log uniforms."""

    log_density: Callable[[Floats, float], Floats]
    sample: Callable[[Floats, Floats, Floats, float], Floats]
    bounds: tuple[float, float]
    typical: float  # Kendall's tau is about 0.2


def _log_polynomial(log_coefficients: Floats, log_x: Floats) -> Floats:
    """Of one with no negative coefficient, from the power zero up."""
    terms = log_coefficients[:, None] + np.arange(len(log_coefficients))[:, None] * log_x
    largest = terms.max(axis=0)
    return largest + np.log(np.exp(terms - largest).sum(axis=0))


def _clayton(log_u: Floats, theta: float) -> Floats:
    size = len(log_u)
    total = np.log1p(np.expm1(-theta * log_u).sum(axis=0))
    return (
        np.log1p(theta * np.arange(size)).sum()
        - (1.0 + theta) * log_u.sum(axis=0)
        - (size + 1 / theta) * total
    )


def _sample_clayton(exponentials: Floats, first: Floats, _: Floats, theta: float) -> Floats:
    frailty = np.maximum(special.gammaincinv(1.0 / theta, special.ndtr(first)), 1e-300)
    return -np.log1p(exponentials / frailty) / theta


@cache
def _log_eulerian(order: int) -> Floats:
    numbers = np.zeros(1)
    for n in range(2, order + 1):
        k = np.arange(n)
        numbers = np.logaddexp(
            np.log(k + 1) + np.append(numbers, -np.inf), np.log(n - k) + np.append(-np.inf, numbers)
        )
    return numbers


def _frank(log_u: Floats, theta: float) -> Floats:
    """The generator's derivative is a polylogarithm of negative order, z * A(z) / (1 - z)^size."""
    size, scaled = len(log_u), theta * np.exp(log_u)
    logs = _log_one_less_exp(scaled).sum(axis=0)
    log_z = np.minimum(logs - (size - 1) * _log_one_less_exp(np.array(theta)), -1e-300)
    polylog = log_z + _log_polynomial(_log_eulerian(size - 1), log_z) - size * _log_one_less_exp(-log_z)
    return (size - 1) * math.log(theta) + polylog - scaled.sum(axis=0) - logs


def _sample_frank(exponentials: Floats, first: Floats, second: Floats, theta: float) -> Floats:
    frailty = np.floor(
        1.0 + special.log_ndtr(first) / _log_one_less_exp(theta * special.ndtr(second))
    )  # Kemp's
    return np.log(-_log_one_less_exp(exponentials / frailty - _log_one_less_exp(np.array(theta))) / theta)


def _log_one_less_exp(x: Floats) -> Floats:
    """log(1 - exp(-x)), precise at both ends."""
    return -np.log1p(1.0 / np.expm1(np.minimum(x, 700.0)))


def _gumbel(log_u: Floats, theta: float) -> Floats:
    size, a, log_log = len(log_u), 1.0 / theta, np.log(-log_u)
    coefficients = np.array([math.log(a)])  # of the powers from one up
    for d in range(1, size):
        kept = np.log(d - a * np.arange(1, d + 1)) + coefficients
        coefficients = np.logaddexp(np.append(kept, -np.inf), np.append(-np.inf, math.log(a) + coefficients))
    log_t = np.log(np.exp(theta * log_log).sum(axis=0))
    derivative = -np.exp(a * log_t) + (a - size) * log_t + _log_polynomial(coefficients, a * log_t)
    return derivative + size * math.log(theta) + ((theta - 1.0) * log_log - log_u).sum(axis=0)


def _sample_gumbel(exponentials: Floats, first: Floats, second: Floats, theta: float) -> Floats:
    a, angle = 1.0 / theta, math.pi * special.ndtr(first)
    # Kanter's positive stable variable, already raised to the power a.
    frailty = (
        np.sin(a * angle) ** a
        / np.sin(angle)
        * (np.sin((1 - a) * angle) / -special.log_ndtr(second)) ** (1 - a)
    )
    return -(exponentials**a) / frailty


FAMILIES = {
    "clayton": Archimedean(_clayton, _sample_clayton, (1e-3, 15.0), 0.5),
    "frank": Archimedean(_frank, _sample_frank, (1e-3, 30.0), 1.9),
    "gumbel": Archimedean(_gumbel, _sample_gumbel, (1.001, 15.0), 1.25),
}
