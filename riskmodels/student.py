"""Student t values to normal scores and back, by table.

Margins and copulas exchange normal scores (the normal quantile of the uniform) because uniforms lose
their precision next to 1. scipy's t functions cost up to a microsecond a value, which would be most of a
day's work. Here the score is tabulated against w = sqrt(nu * log(1 + t**2 / nu)), which it nearly equals
for every nu, and the tables are Chebyshev series in 1 / nu. Scores are capped at MAX_SCORE.
"""

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from riskmodels.arrays import Floats, kernel

MAX_SCORE = 8.0
_STEP = 1.0 / 32.0
_GRID = np.arange(-1.0, MAX_SCORE / _STEP + 3.0) * _STEP  # the cubics reach one node back and two ahead
_DEGREE = 24


@kernel
def _interpolate_odd(tables: Floats, values: Floats) -> Floats:
    """Cubic interpolation of odd functions: one table on _GRID for each row of `values`, or one for all."""
    result = np.empty(values.shape)
    for row in range(values.shape[0]):
        table = tables[row if len(tables) > 1 else 0]
        for column in range(values.shape[1]):
            value = values[row, column]
            position = (abs(value) if abs(value) < MAX_SCORE else MAX_SCORE) / _STEP
            node = np.uint32(position)
            u = position - node
            a, b, c, d = table[node], table[node + 1], table[node + 2], table[node + 3]
            bend = (2.0 - u) * (a - 2.0 * b + c) + (1.0 + u) * (b - 2.0 * c + d)
            result[row, column] = np.sign(value) * (b + u * (c - b + (u - 1.0) * bend * (1.0 / 6.0)))
    return result


def _to_w(values: Floats, nu: Floats) -> Floats:
    w = np.square(values)
    w /= nu
    np.log1p(w, out=w)
    w *= nu
    return np.copysign(np.sqrt(w, out=w), values, out=w)


def _from_w(w: Floats, nu: Floats) -> Floats:
    return np.copysign(np.sqrt(nu * np.expm1(w * w / nu)), w)


@cache
def _series() -> tuple[Floats, Floats]:
    """Chebyshev coefficients over 0 < 1 / nu < 1/2, of w by score and of score by w."""
    nodes = chebyshev.chebpts1(_DEGREE + 1)
    nu = (4.0 / (nodes + 1.0))[:, None]
    distance, sign = np.abs(_GRID), np.sign(_GRID)
    w = sign * _to_w(-special.stdtrit(nu, special.ndtr(-distance)), nu)
    scores = sign * -special.ndtri(special.stdtr(nu, -_from_w(distance, nu)))
    inverse = np.linalg.inv(chebyshev.chebvander(nodes, _DEGREE)).astype(float)
    return inverse @ w, inverse @ scores


def _tables(coefficients: Floats, nu: Floats) -> Floats:
    return np.cos(np.arange(_DEGREE + 1) * np.arccos(4.0 / nu - 1.0)) @ coefficients


def from_scores(scores: Floats, nu: Floats | float) -> Floats:
    """The t quantiles at normal `scores`, shape (rows, values). `nu` >= 2 is one number, or one a row."""
    column = np.reshape(nu, (-1, 1))
    quantiles = _from_w(_tables(_series()[0], column), column)
    return _interpolate_odd(quantiles, np.ascontiguousarray(scores))


def to_scores(values: Floats, nu: Floats | float) -> Floats:
    """The inverse of `from_scores`."""
    column = np.reshape(nu, (-1, 1))
    return _interpolate_odd(_tables(_series()[1], column), np.ascontiguousarray(_to_w(values, column)))
