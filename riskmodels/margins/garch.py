"""A margin's parameters, and its filter: what it expects of tomorrow, and of the days after."""

import math
from dataclasses import dataclass

import numpy as np

from riskmodels.arrays import Floats, kernel
from riskmodels.margins.likelihood import EGARCH, MEAN_SIZE, VOLATILITIES

# EGARCH on fat tails can run away, and no stock's daily volatility is 100 %, or a millionth.
_LOG_VARIANCES = (-28.0, 0.0)

Coefficients = tuple[int, float, float, float, float, float, float, float]


@dataclass(frozen=True)
class GarchParameters:
    """As in `likelihood` and `innovations`, in the units of daily log returns."""

    constant: float
    ar: float
    omega: float
    alpha: float
    beta: float
    nu: float
    ma: float = 0.0
    gamma: float = 0.0
    skew: float = 0.0
    volatility: str = "garch"
    innovations: str = "t"

    @property
    def coefficients(self) -> Coefficients:
        kind = VOLATILITIES[self.volatility]
        return kind, self.constant, self.ar, self.ma, self.omega, self.alpha, self.gamma, self.beta

    @property
    def persistence(self) -> float:
        return self.beta + (0.0 if self.volatility == "egarch" else self.alpha + self.gamma / 2.0)


@dataclass(frozen=True)
class GarchMargin:
    """Parameters, with the mean and variance that they forecast for the next day."""

    parameters: GarchParameters
    mean: float
    variance: float

    def advance(self, log_return: float) -> "GarchMargin":
        """The margin one day later, with the same parameters."""
        return GarchMargin(
            self.parameters, *_step(self.parameters.coefficients, self.mean, self.variance, log_return)
        )

    def residual(self, log_return: float) -> float:
        return (log_return - self.mean) / math.sqrt(self.variance) if self.variance > 0.0 else 0.0

    def simulate(self, shocks: Floats, days: np.typing.NDArray[np.int32]) -> None:
        """Overwrite standardised `shocks` with the log returns of whole paths, centred on the model's mean.

        Path j takes the shock numbered days[d, j] on day d.
        """
        if len(days) == 1:
            _one_day(self.mean, math.sqrt(self.variance), shocks)
        else:
            _paths(self.parameters.coefficients, self.mean, self.variance, shocks, days)


@kernel
def _one_day(mean: float, deviation: float, shocks: Floats) -> None:
    total = 0.0
    for path in range(len(shocks)):
        total += shocks[path]
    centre = total / len(shocks)
    for path in range(len(shocks)):
        shocks[path] = mean + deviation * (shocks[path] - centre)


@kernel
def _step(coefficients: Coefficients, mean: float, variance: float, log_return: float) -> tuple[float, float]:
    kind, constant, ar, ma, omega, alpha, gamma, beta = coefficients
    shock = log_return - mean
    if kind == EGARCH:
        z = shock / math.sqrt(variance)
        level = omega + alpha * (abs(z) - MEAN_SIZE) + gamma * z + beta * math.log(variance)
        variance = math.exp(
            min(max(level, _LOG_VARIANCES[0]), max(_LOG_VARIANCES[1], omega / (1.0 - beta) + 8.0))
        )
    else:
        variance = omega + (alpha + gamma * (shock < 0.0)) * shock * shock + beta * variance
    return constant + ar * log_return + ma * shock, variance


@kernel
def _paths(
    coefficients: Coefficients,
    mean: float,
    variance: float,
    shocks: Floats,
    days: np.typing.NDArray[np.int32],
) -> None:
    count = len(shocks)
    totals, means, variances = np.zeros(count), np.full(count, mean), np.full(count, variance)
    expected = 0.0
    for day in range(len(days)):
        for path in range(count):
            log_return = means[path] + math.sqrt(variances[path]) * shocks[days[day, path]]
            totals[path] += log_return
            if day + 1 < len(days):
                means[path], variances[path] = _step(coefficients, means[path], variances[path], log_return)
        expected += mean
        mean = coefficients[1] + coefficients[2] * mean
    # The sampling error of a mean is as large as the mean itself, so put the model's own in its place.
    shift = expected - totals.sum() / count
    for path in range(count):
        shocks[path] = totals[path] + shift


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
    return math.sqrt(lead_square / count), slope, max(total / weights, 1e-4 * lead_square / count)


@kernel
def _filter(coefficients: Coefficients, returns: Floats) -> tuple[Floats, float, float]:
    kind, constant, ar, _, omega, alpha, gamma, beta = coefficients
    residuals, backcast = np.empty(len(returns) - 1), start_up(returns)[2]
    mean, variance = constant + ar * returns[0], omega + (alpha + 0.5 * gamma + beta) * backcast
    if kind == EGARCH:
        variance = math.exp(omega + beta * math.log(max(backcast, 1e-12)))
    for t in range(len(residuals)):
        residuals[t] = (returns[t + 1] - mean) / math.sqrt(variance) if variance > 0.0 else 0.0
        mean, variance = _step(coefficients, mean, variance, returns[t + 1])
    return residuals, mean, variance


def filter_garch(returns: Floats, parameters: GarchParameters) -> tuple[GarchMargin, Floats]:
    """The margin after `returns`, and the standardised residual of every day but the first."""
    residuals, mean, variance = _filter(parameters.coefficients, returns)
    return GarchMargin(parameters, mean, variance), residuals
