"""The law of a margin's residuals, as a table of quantiles by normal score.

One table serves both ways: residuals to scores for the copula, and the copula's draws back to shocks.
"""

import math
from typing import Any, Literal

import numpy as np
from scipy import special

from riskmodels import student
from riskmodels.arrays import BLOCK, Floats, kernel
from riskmodels.margins.garch import GarchParameters
from riskmodels.margins.innovations import density, skew_t_moments
from riskmodels.margins.pareto import fit_pareto

Tails = Literal["parametric", "empirical", "evt"]

_PER_UNIT = 128
SCORES = np.linspace(-student.MAX_SCORE, student.MAX_SCORE, int(2 * student.MAX_SCORE * _PER_UNIT) + 1)
_BELOW = special.ndtr(SCORES)
_ABOVE = _BELOW[::-1]
_TAIL_MASS = 0.1
_CENTRE_NODES = 33
_STRETCHED = np.linspace(-11.0, 11.0, 1101)  # asinh of the residual


def fit_tails(kind: Tails, residuals: Floats) -> dict[str, Any]:
    """What the table needs besides the margin's parameters, as plain values."""
    if kind == "parametric":
        return {"kind": kind}
    ordered = np.sort(residuals)
    low, high = np.quantile(ordered, [_TAIL_MASS, 1.0 - _TAIL_MASS]).tolist()
    losses, gains = low - ordered[ordered < low], ordered[ordered > high] - high
    if kind == "empirical" or min(len(losses), len(gains)) < 3 or high - low < 1e-6:
        return {"kind": "empirical", "residuals": ordered.tolist()}
    bandwidth = 0.9 * min(float(ordered.std()), (high - low) / 2.563) * len(ordered) ** -0.2  # Silverman's
    smoothed = _kernel_distribution(ordered, np.linspace(low, high, _CENTRE_NODES), bandwidth)
    # Stretched to meet the two tails exactly.
    centre = _TAIL_MASS + (1.0 - 2.0 * _TAIL_MASS) * (smoothed - smoothed[0]) / (smoothed[-1] - smoothed[0])
    return {
        "kind": kind,
        "lower": [low, *fit_pareto(losses)],
        "upper": [high, *fit_pareto(gains)],
        "centre": centre.tolist(),
    }


def quantile_table(parameters: GarchParameters, tails: dict[str, Any]) -> Floats:
    """The residual at each of SCORES."""
    if tails["kind"] == "empirical":
        count = len(tails["residuals"])
        return np.interp(SCORES, special.ndtri(np.arange(1, count + 1) / (count + 1)), tails["residuals"])
    if tails["kind"] == "evt":
        nodes = np.linspace(tails["lower"][0], tails["upper"][0], len(tails["centre"]))
        table = np.interp(SCORES, special.ndtri(tails["centre"]), nodes)
        for sign, beyond, (threshold, shape, scale) in (
            (-1, _BELOW, tails["lower"]),
            (1, _ABOVE, tails["upper"]),
        ):
            far = beyond < _TAIL_MASS
            table[far] = threshold + sign * scale * special.boxcox(_TAIL_MASS / beyond[far], shape)
        return table
    nu, skew = parameters.nu, parameters.skew
    if parameters.innovations == "normal":
        return SCORES
    if parameters.innovations == "gh-skew-t":
        return _hyperbolic_quantiles(nu, skew)
    return skew_t_quantiles(SCORES, nu, skew)


def skew_t_quantiles(scores: Floats, nu: float, skew: float) -> Floats:
    """Of the standardised Fernandez-Steel law, which is Hansen's with lambda = tanh(skew)."""
    unit = math.sqrt((nu - 2.0) / nu)
    if skew == 0.0:
        return unit * student.from_scores(scores[None], nu)[0]
    xi = math.exp(skew)
    _, mean, deviation = skew_t_moments(nu, xi)
    below, above = special.ndtr(scores) * (1.0 + xi**2) / 2.0, special.ndtr(-scores) * (1.0 + xi**-2) / 2.0
    halves = student.from_scores(special.ndtri(np.minimum(below, above))[None], nu)[0]
    return (unit * halves * np.where(below < above, 1.0 / xi, -xi) - mean) / deviation


def _hyperbolic_quantiles(nu: float, skew: float) -> Floats:
    masses = density("gh-skew-t", np.sinh(_STRETCHED), nu, skew) * np.cosh(_STRETCHED)
    scores, known = scores_of_masses(masses)
    return np.sinh(np.interp(SCORES, scores[known], _STRETCHED[known]))


def scores_of_masses(masses: Floats) -> tuple[Floats, Any]:
    """The normal score at each point of an even grid with density `masses`, and where it is finite.

    Each tail is summed from its own end, by the trapezoid rule with its first correction.
    """
    ends = 0.5 * masses + np.gradient(masses, axis=-1) / 12.0
    below = np.cumsum(masses, axis=-1) - ends
    above = np.cumsum(masses[..., ::-1], axis=-1)[..., ::-1] - masses + ends
    smaller = np.minimum(below, above) / masses.sum(axis=-1, keepdims=True)
    scores = special.ndtri(np.clip(smaller, 1e-300, 0.5))
    return np.where(below < above, scores, -scores), smaller > 1e-18


def to_scores(residuals: Floats, table: Floats, tails: dict[str, Any]) -> Floats:
    if tails["kind"] == "empirical":  # rank over n + 1, with ties sharing their mean rank
        ordered = np.array(tails["residuals"])
        ranks = np.searchsorted(ordered, residuals, "left") + np.searchsorted(ordered, residuals, "right") + 1
        return special.ndtri(ranks / (2.0 * len(ordered) + 2.0))
    return np.interp(residuals, table, SCORES)


@kernel
def from_scores(scores: Floats, table: Floats, shocks: Floats) -> None:
    nodes, most = np.empty(BLOCK, np.uint32), student.MAX_SCORE
    for start in range(0, len(scores), BLOCK):
        block, found = scores[start : start + BLOCK], shocks[start : start + BLOCK]
        for k in range(len(block)):
            position = (min(max(block[k], -most), most - 1e-9) + most) * _PER_UNIT
            nodes[k], found[k] = np.int32(position), position - np.int32(position)
        for k in range(len(block)):
            low = table[nodes[k]]
            found[k] = low + found[k] * (table[nodes[k] + np.uint32(1)] - low)


def uniformity(scores: Floats) -> tuple[float, float]:
    """The Kolmogorov-Smirnov distance of the uniforms from flat, and Stephens's approximate p-value."""
    count = len(scores)
    gaps = np.arange(1, count + 1) / count - np.sort(special.ndtr(scores))
    distance = float(max(gaps.max(), 1.0 / count - gaps.min()))
    return distance, float(special.kolmogorov(distance * (count**0.5 + 0.12 + 0.11 / count**0.5)))


@kernel
def _kernel_distribution(ordered: Floats, points: Floats, bandwidth: float) -> Floats:
    totals = np.zeros(len(points))
    for index in range(len(points)):
        for value in ordered:
            distance = (points[index] - value) / (bandwidth * math.sqrt(2.0))
            totals[index] += 0.5 * math.erfc(-distance) if abs(distance) < 4.0 else 1.0 * (distance > 0.0)
    return totals
