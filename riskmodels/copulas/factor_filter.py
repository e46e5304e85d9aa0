"""The factor copula's density by quadrature over the factor, its score, and the GAS recursion.

    log c = log integral of f_Z(z) * prod_i f_e(x_i - loading_i * z) dz - sum_i log g(x_i; loading_i)

where x_i is the quantile of X at the asset's uniform, and g is X's density (Oh and Patton 2018).
"""

import math

import numpy as np
from numpy.typing import NDArray

from riskmodels.arrays import Floats, kernel
from riskmodels.copulas.factor_margin import (
    LOG_LOADINGS,
    MAX_SCORE,
    SCORE_STEP,
    TERMS,
    Law,
    log_factor_density,
)

Groups = NDArray[np.int64]

# The integrand narrows as assets are added, so the nodes are centred and scaled to it anew each day. They
# spread out like sinh, to reach its fat tails. With few assets it can have several peaks, so more nodes.
_REACH = 3.6
_CENTRING_STEPS = 6


@kernel
def _collapse(tables: Floats, log_loading: float, level: Floats, slope: Floats) -> None:
    """The tables at one loading, and their derivative in its log."""
    half = 0.5 * (LOG_LOADINGS[1] - LOG_LOADINGS[0])
    x = (log_loading - LOG_LOADINGS[0]) / half - 1.0
    before, term, before_slope, term_slope = x, 1.0, 1.0, 0.0
    for node in range(len(level)):
        level[node] = slope[node] = 0.0
    for k in range(TERMS):
        for node in range(len(level)):
            level[node] += term * tables[k, node]
            slope[node] += term_slope / half * tables[k, node]
        before_slope, term_slope = term_slope, 2.0 * (term + x * term_slope) - before_slope
        before, term = term, 2.0 * x * term - before


@kernel
def _integrate(law: Law, x: Floats, loadings: Floats, work: Floats) -> float:
    """The log of the integral. Rows 0 and 1 of `work` are the grid; 2 and 3 get the nodes and shares."""
    offsets, widths, nodes, shares, products = work[0], work[1], work[2], work[3], work[4]
    nu, size = law[1], len(x)
    centre = precision = 0.0
    for step in range(_CENTRING_STEPS):  # reweighted least squares, which one wild asset cannot drag away
        pull, precision = 0.0, 1.0 / (1.0 + 0.25 * centre * centre)
        for i in range(size):
            weight = (nu + 1.0) / (nu - 2.0 + ((x[i] - loadings[i] * centre) ** 2 if step else 3.0))
            pull += weight * loadings[i] * x[i]
            precision += weight * loadings[i] * loadings[i]
        centre = pull / precision
    scale, count = 1.0 / math.sqrt(precision), len(nodes)
    for k in range(count):
        nodes[k], products[k] = centre + scale * offsets[k], 1.0
        shares[k] = log_factor_density(law, nodes[k])
    for i in range(size):
        for k in range(count):
            products[k] *= 1.0 + (x[i] - loadings[i] * nodes[k]) ** 2 * (1.0 / (nu - 2.0))
        if i % 32 == 31 or i == size - 1:  # one logarithm for many assets, before the product can overflow
            for k in range(count):
                shares[k] -= 0.5 * (nu + 1.0) * math.log(products[k])
                products[k] = 1.0
    largest, total = shares.max(), 0.0
    for k in range(count):
        shares[k] = math.exp(shares[k] - largest) * widths[k]
        total += shares[k]
    for k in range(count):
        shares[k] /= total
    return largest + math.log(total * scale) + size * law[6]


@kernel
def run_filter(
    scores: Floats,
    groups: Groups,
    law: Law,
    tables: Floats,
    means: Floats,
    alpha: float,
    beta: float,
    path: Floats,
) -> Floats:
    """Each day's log density, for `scores` of shape (days, assets).

    Row 0 of `path` holds the first day's log loadings by group. The rest, to the day after the last, follow:
    log loading[t+1] = (1 - beta) * mean + beta * log loading[t] + alpha * score[t].
    """
    days, size = scores.shape
    nu, half = law[1], tables.shape[1] // 2
    levels, slopes = np.empty((len(means), 2 * half)), np.empty((len(means), 2 * half))
    x, x_slopes, loadings = np.empty(size), np.empty(size), np.empty(size)
    work = np.empty((5, max(48, 2400 // size)))
    nodes, shares, spacing = work[2], work[3], 2.0 * _REACH / (work.shape[1] - 1)
    for k in range(len(nodes)):
        work[0, k], work[1, k] = (
            2.0 * math.sinh(k * spacing - _REACH),
            2.0 * spacing * math.cosh(k * spacing - _REACH),
        )
    result, score, by_group = np.zeros(days), np.empty(len(means)), np.empty(len(means))
    for t in range(days):
        for g in range(len(means)):
            _collapse(tables, path[t, g], levels[g], slopes[g])
            score[g], by_group[g] = 0.0, math.exp(path[t, g])
        for i in range(size):
            g, position = groups[i], (min(max(scores[t, i], -MAX_SCORE), MAX_SCORE) + MAX_SCORE) / SCORE_STEP
            node = int(position)
            u = position - node
            cubic = (
                -u * (u - 1) * (u - 2) / 6,
                (u * u - 1) * (u - 2) / 2,
                -u * (u + 1) * (u - 2) / 2,
                u * (u * u - 1) / 6,
            )
            x[i], x_slopes[i], loadings[i] = 0.0, 0.0, by_group[g]
            for k in range(4):
                x[i] += cubic[k] * levels[g, node + k]
                x_slopes[i] += cubic[k] * slopes[g, node + k]
                result[t] -= cubic[k] * levels[g, half + node + k]
                score[g] -= cubic[k] * slopes[g, half + node + k]
        result[t] += _integrate(law, x, loadings, work)
        for i in range(size):
            total = 0.0
            for k in range(len(nodes)):
                noise = x[i] - loadings[i] * nodes[k]
                total += (
                    shares[k] * noise * (x_slopes[i] - loadings[i] * nodes[k]) / (nu - 2.0 + noise * noise)
                )
            score[groups[i]] -= (nu + 1.0) * total
        for g in range(len(means)):
            moved = (1.0 - beta) * means[g] + beta * path[t, g] + alpha * score[g]
            path[t + 1, g] = (
                min(max(moved, LOG_LOADINGS[0]), LOG_LOADINGS[1]) if math.isfinite(moved) else means[g]
            )
    return result
