"""Student t values to normal scores and back, by table.

Margins and copulas exchange normal scores (the normal quantile of the uniform) because uniforms lose
their precision next to 1. scipy's t functions cost up to a microsecond a value, which would be most of a
day's work. Here the score is tabulated against w = sqrt(nu * log(1 + t**2 / nu)), which it nearly equals
for every nu, and the tables are Chebyshev series in 1 / nu. Scores are capped at MAX_SCORE.
"""

import math
from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from riskmodels.arrays import BLOCK, Floats, kernel
from riskmodels.parallel import map_parts

MAX_SCORE = 8.0
_STEP = 1.0 / 32.0
_GRID = np.arange(-1.0, MAX_SCORE / _STEP + 3.0) * _STEP  # the cubics reach one node back and two ahead
_DEGREE = 24
_ORDERS = np.arange(_DEGREE + 1.0)
# The leading bits of the float 1 + |t| number these nodes, which spares each draw a logarithm.
_BITS, _OCTAVES = 8, 24
_NODES = np.outer(2.0 ** np.arange(_OCTAVES), 1.0 + np.arange(2**_BITS) / 2**_BITS).reshape(1, -1) - 1.0


@kernel
def _interpolate_odd(tables: Floats, distances: Floats, values: Floats) -> None:
    """Overwrite `values` with odd functions at |`distances`|, keeping their own signs.

    The interpolation is cubic, in one table on _GRID for each row of `values`, or in one for all.
    """
    cubics = np.empty((len(_GRID) - 3, 4))
    for row in range(values.shape[0]):
        if row < len(tables):
            for k in range(len(cubics)):
                a, b, c, d = tables[row, k], tables[row, k + 1], tables[row, k + 2], tables[row, k + 3]
                cubics[k, 0], cubics[k, 1] = b, c - a / 3.0 - b / 2.0 - d / 6.0
                cubics[k, 2], cubics[k, 3] = (a + c) / 2.0 - b, (d - a) / 6.0 + (b - c) / 2.0
        for column in range(values.shape[1]):
            distance = abs(distances[row, column])
            position = (distance if distance < MAX_SCORE else MAX_SCORE) / _STEP
            node = np.uint32(position)
            u = position - node
            size = cubics[node, 0] + u * (cubics[node, 1] + u * (cubics[node, 2] + u * cubics[node, 3]))
            values[row, column] = math.copysign(size, values[row, column])


def _to_w(values: Floats, nu: Floats) -> Floats:
    """Without the sign."""
    w = np.square(values)
    w *= 1.0 / nu
    np.log1p(w, out=w)
    w *= nu
    return np.sqrt(w, out=w)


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
    return np.cos(_ORDERS * np.arccos(4.0 / nu - 1.0)) @ coefficients


def from_scores(scores: Floats, nu: Floats | float) -> Floats:
    """The t quantiles at normal `scores`, shape (rows, values). `nu` >= 2 is one number, or one a row."""
    column, values = np.asarray(nu).reshape(-1, 1), np.array(scores, float, order="C")
    _interpolate_odd(_from_w(_tables(_series()[0], column), column), values, values)
    return values


def to_scores(values: Floats, nu: Floats | float) -> Floats:
    """The inverse of `from_scores`."""
    column, scores = np.asarray(nu).reshape(-1, 1), np.array(values, float, order="C")
    _interpolate_odd(_tables(_series()[1], column), _to_w(scores, column), scores)
    return scores


class Mixing:
    """sqrt(nu / chi-square), by inversion of fixed draws, so that scenarios move smoothly as nu does."""

    def __init__(self, normals: Floats) -> None:
        position = 16.0 * (np.clip(normals, -6.0, 6.0 - 1e-9) + 6.0)
        self._nodes = position.astype(np.intp)
        self._shares = position - self._nodes
        self._last: tuple[float, Floats] | None = None

    def at(self, nu: float) -> Floats:
        if self._last is None or self._last[0] != nu:
            logs = _log_mixing_at_nodes(nu)
            found = np.diff(logs).take(self._nodes)
            found *= self._shares
            found += logs.take(self._nodes)
            self._last = nu, np.exp(found, out=found)
        return self._last[1]


@lru_cache(maxsize=16)
def _log_mixing_at_nodes(nu: float) -> Floats:
    chi_square = 2.0 * special.gammaincinv(nu / 2.0, special.ndtr(np.linspace(-6.0, 6.0, 193)))
    logs: Floats = 0.5 * np.log(nu / chi_square)
    return logs


def mix_into_scores(correlated: Floats, scales: Floats, nu: float) -> Floats:
    """Overwrite `correlated` normal draws, shape (rows, draws), with the scores of multivariate t ones.

    `scales` are those of a `Mixing`.
    """
    table = _scores_at_nodes(nu)
    map_parts(lambda rows: _scale_to_scores(correlated[rows], scales, table), *correlated.shape)
    return correlated


@lru_cache(maxsize=16)
def _scores_at_nodes(nu: float) -> Floats:
    scores: Floats = to_scores(_NODES, nu)[0]
    return scores


@kernel
def _scale_to_scores(values: Floats, scales: Floats, table: Floats) -> None:
    shift, nodes, shares = 52 - _BITS, np.empty(BLOCK, np.uint32), np.empty(BLOCK)
    for row in range(len(values)):
        for start in range(0, len(scales), BLOCK):
            block, factors = values[row, start : start + BLOCK], scales[start : start + BLOCK]
            for k in range(len(block)):
                bits = int(np.float64(1.0 + abs(block[k] * factors[k])).view(np.int64))
                nodes[k] = min(max((bits >> shift) - (1023 << _BITS), 0), len(table) - 2)
                shares[k] = (bits & ((1 << shift) - 1)) * 0.5**shift
            for k in range(len(block)):
                low = table[nodes[k]]
                shares[k] = low + shares[k] * (table[nodes[k] + np.uint32(1)] - low)
            for k in range(len(block)):
                block[k] = math.copysign(shares[k], block[k])
