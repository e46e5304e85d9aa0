"""The law of one latent variable X = loading * Z + e of the factor copula, which has no closed form.

Z is Hansen's skew-t and e is Student's, both with unit variance.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import interpolate

from riskmodels.arrays import Floats, kernel
from riskmodels.margins.innovations import skew_t_moments
from riskmodels.margins.tails import scores_of_masses

LOG_LOADINGS = (math.log(0.05), math.log(6.0))
MAX_SCORE, SCORE_STEP = 5.0, 0.2
SCORE_NODES = np.arange(-MAX_SCORE - SCORE_STEP, MAX_SCORE + 2.5 * SCORE_STEP, SCORE_STEP)
TERMS = 30

# asinh of X over its standard deviation: where the density is integrated, and where it is then summed.
_COARSE = np.sinh(np.linspace(-1.0, 1.0, 97) * 1.6) * 9.0 / math.sinh(1.6)
_FINE = np.linspace(-9.0, 9.0, 1441)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)

Law = tuple[float, float, float, float, float, float, float]


@dataclass(frozen=True)
class FactorShape:
    """Degrees of freedom of factor and noise, and the factor's skew as atanh of Hansen's lambda."""

    factor_nu: float
    noise_nu: float
    skew: float

    @cached_property
    def law(self) -> Law:
        """What the kernels need: the two nu, xi, Z's shift and scale, and each density's log constant."""
        xi = math.exp(self.skew)
        _, mean, deviation = skew_t_moments(self.factor_nu, xi)
        factor, noise = (
            math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - 0.5 * math.log(math.pi * (nu - 2))
            for nu in (self.factor_nu, self.noise_nu)
        )
        return (
            self.factor_nu,
            self.noise_nu,
            xi,
            mean,
            deviation,
            factor + math.log(2 * deviation / (xi + 1 / xi)),
            noise,
        )

    def distribution(self, loadings: Floats) -> list[tuple[Floats, Floats, Floats]]:
        """For each loading: rising values of X, their normal scores, and their log densities."""
        deviations = np.sqrt(1.0 + loadings**2)[:, None]
        coarse = _log_densities(self.law, loadings, np.sinh(_COARSE) * deviations)
        log_densities = interpolate.CubicSpline(_COARSE, coarse, axis=1)(_FINE)
        scores, known = scores_of_masses(np.exp(log_densities) * np.cosh(_FINE))
        values = np.sinh(_FINE) * deviations
        return [(values[row, at], scores[row, at], log_densities[row, at]) for row, at in enumerate(known)]

    @cached_property
    def tables(self) -> Floats:
        """X, then its log density, at SCORE_NODES: Chebyshev series in the log loading, a term a row."""
        nodes = np.polynomial.chebyshev.chebpts1(TERMS)
        loadings = np.exp(np.interp(nodes, (-1.0, 1.0), LOG_LOADINGS))
        rows = []
        for values, scores, log_densities in self.distribution(loadings):
            near = np.abs(scores) < MAX_SCORE + 1.0
            curve = interpolate.CubicSpline(
                scores[near][::4], np.column_stack([values, log_densities])[near][::4]
            )
            rows.append(curve(SCORE_NODES).T.ravel())
        return np.linalg.solve(np.polynomial.chebyshev.chebvander(nodes, TERMS - 1), np.array(rows))


@kernel
def log_factor_density(law: Law, z: float) -> float:
    nu, _, xi, mean, deviation, level, _ = law
    x = z * deviation + mean
    u = x / xi if x >= 0.0 else x * xi
    return level - 0.5 * (nu + 1.0) * math.log(1.0 + u * u / (nu - 2.0))


@kernel
def _log_densities(law: Law, loadings: Floats, values: Floats) -> Floats:
    """The convolution has a bump where Z is at its mode and another where e is zero, far apart in the tails.

    So it is integrated outwards from each, in both directions, on a scale that widens with distance.
    """
    nu, level, mode = law[1], law[6], -law[3] / law[4]
    result = np.empty(values.shape)
    for row in range(len(loadings)):
        loading = loadings[row]
        width = min(1.0, 1.0 / loading)
        for column in range(values.shape[1]):
            x, total = values[row, column], 0.0
            low, high = min(mode, x / loading), max(mode, x / loading)
            inner, outer = 0.5 * (high - low), 60.0 + 4.0 * min(high - low, abs(x) * 10.0)
            for start, direction, length in (
                (low, -1.0, outer),
                (low, 1.0, inner),
                (high, -1.0, inner),
                (high, 1.0, outer),
            ):
                reach = 0.5 * math.asinh(length / width)
                for k in range(len(_NODES)):
                    growth = math.exp(reach * (_NODES[k] + 1.0))
                    z = start + direction * width * 0.5 * (growth - 1.0 / growth)
                    noise = -0.5 * (nu + 1.0) * math.log(1.0 + (x - loading * z) ** 2 / (nu - 2.0))
                    stretch = _WEIGHTS[k] * reach * width * 0.5 * (growth + 1.0 / growth)
                    total += stretch * math.exp(log_factor_density(law, z) + noise)
            result[row, column] = level + math.log(total + 1e-300)
    return result
