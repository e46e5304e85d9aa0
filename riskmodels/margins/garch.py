"""The AR(1)-GARCH(1,1)-t margin (Kresta 2015, eq. 4 to 6): its fit, and its filter between fits."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from riskmodels.arrays import Floats, kernel
from riskmodels.margins.garch_likelihood import WORK_ROWS, climb
from riskmodels.model import FitError

Mean = Literal["zero", "constant", "ar1"]

# Bounds on the search point, for returns of unit variance. Those on omega and nu are arch's.
_LOWER = np.array([-10.0, -0.999, 1e-8, 0.0, 0.0, 1 / 500])
_UPPER = np.array([10.0, 0.999, 10.0, 0.9999, 1.0, 1 / 2.05])
_BOUNDS = {
    mean: (_LOWER * free, _UPPER * free)
    for mean, free in {
        "zero": [0, 0, 1, 1, 1, 1],
        "constant": [1, 0, 1, 1, 1, 1],
        "ar1": [1, 1, 1, 1, 1, 1],
    }.items()
}

# (alpha, alpha + beta). On a year of data the likelihood often has three peaks: ordinary clustering,
# short memory, and a slow drift. One start misses the highest on about a tenth of real windows.
_COLD_STARTS = ((0.1, 0.9), (0.2, 0.25), (0.01, 0.998))
_MIN_DEVIATION = 1e-8


@dataclass(frozen=True)
class GarchParameters:
    """In the units of daily log returns; `nu` is the degrees of freedom of the innovations."""

    constant: float
    ar: float
    omega: float
    alpha: float
    beta: float
    nu: float


@dataclass(frozen=True)
class GarchMargin:
    """Parameters, with the mean and variance that they forecast for the next day."""

    parameters: GarchParameters
    mean: float
    variance: float

    def advance(self, log_return: float) -> "GarchMargin":
        """The margin one day later, with the same parameters."""
        p = self.parameters
        variance = p.omega + p.alpha * (log_return - self.mean) ** 2 + p.beta * self.variance
        return GarchMargin(p, p.constant + p.ar * log_return, variance)


@kernel
def start_up(returns: Floats) -> tuple[float, float, float]:
    """The returns' standard deviation, their least-squares AR coefficient, and the start-up variance.

    The last is arch's: the first 75 squared least-squares residuals, with weights that decay by 0.94.
    """
    count = len(returns) - 1
    lag_mean = lead_mean = 0.0
    for t in range(count):
        lag_mean += returns[t] / count
        lead_mean += returns[t + 1] / count
    lag_square = lead_square = product = 0.0
    for t in range(count):
        lag_square += (returns[t] - lag_mean) ** 2
        lead_square += (returns[t + 1] - lead_mean) ** 2
        product += (returns[t] - lag_mean) * (returns[t + 1] - lead_mean)
    slope = product / lag_square if lag_square > 0.0 else 0.0
    total, weights, weight = 0.0, 0.0, 1.0
    for t in range(min(count, 75)):
        total += weight * (returns[t + 1] - lead_mean - slope * (returns[t] - lag_mean)) ** 2
        weights += weight
        weight *= 0.94
    return math.sqrt(lead_square / count), slope, total / weights


@kernel
def _filter(
    returns: Floats, backcast: float, constant: float, ar: float, omega: float, alpha: float, beta: float
) -> tuple[Floats, float]:
    residuals = np.empty(len(returns) - 1)
    variance = omega + (alpha + beta) * backcast
    for t in range(len(residuals)):
        shock = returns[t + 1] - constant - ar * returns[t]
        residuals[t] = shock / math.sqrt(variance) if variance > 0.0 else 0.0
        variance = omega + alpha * shock * shock + beta * variance
    return residuals, variance


def filter_garch(returns: Floats, parameters: GarchParameters) -> tuple[GarchMargin, Floats]:
    """The margin after `returns`, and the standardised residual of every day but the first."""
    p = parameters
    residuals, variance = _filter(returns, start_up(returns)[2], p.constant, p.ar, p.omega, p.alpha, p.beta)
    return GarchMargin(p, p.constant + p.ar * float(returns[-1]), variance), residuals


def checked_start_up(returns: Floats) -> tuple[float, float, float]:
    """`start_up`, for returns to which a likelihood can be fitted."""
    deviation, slope, backcast = start_up(returns)
    if not deviation > _MIN_DEVIATION:
        raise FitError("the returns do not vary")
    return deviation, slope, backcast


def fit_garch(
    returns: Floats, mean: Mean = "ar1", start: GarchParameters | None = None
) -> tuple[GarchParameters, float]:
    """Maximum-likelihood parameters for daily log `returns`, and their log-likelihood.

    With `start` the search climbs from there. Without, it keeps the best of three standard starts.
    """
    scale, slope, backcast = checked_start_up(returns)
    if start is None:
        drift = float(returns.mean()) / scale * (1.0 - slope)
        points = [[drift, slope, 1.0 - total, a, (total - a) / (1.0 - a), 1 / 6] for a, total in _COLD_STARTS]
    else:
        share = start.beta / max(1.0 - start.alpha, 1e-9)
        points = [
            [start.constant / scale, start.ar, start.omega / scale**2, start.alpha, share, 1 / start.nu]
        ]

    scaled, work = returns / scale, np.empty((WORK_ROWS, len(returns) - 1))
    best, peak = -math.inf, None
    for point in np.array(points):
        value, converged = climb(scaled, backcast / scale**2, point, *_BOUNDS[mean], work)
        if converged and value > best:
            best, peak = value, point
    if peak is None:
        raise FitError("the likelihood search did not converge")
    constant, ar, omega, alpha, share, tail = peak.tolist()
    parameters = GarchParameters(constant * scale, ar, omega * scale**2, alpha, share * (1 - alpha), 1 / tail)
    return parameters, best - (len(returns) - 1) * math.log(scale)
