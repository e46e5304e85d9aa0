"""Small numerical kernels that the likelihoods share."""

import math

from riskmodels.arrays import Floats, kernel


@kernel
def digamma_trigamma(x: float) -> tuple[float, float]:
    first = second = 0.0
    while x < 10.0:
        first -= 1.0 / x
        second += 1.0 / (x * x)
        x += 1.0
    r = 1.0 / (x * x)
    first += math.log(x) - 0.5 / x - r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r / 240)))
    second += (1.0 + 0.5 / x + r * (1 / 6 - r * (1 / 30 - r * (1 / 42 - r / 30)))) / x
    return first, second


@kernel
def sum_of_logs(values: Floats) -> float:
    """One logarithm per sixteen values: logarithms would otherwise be most of the cost of a fit."""
    total = 0.0
    whole = len(values) // 16 * 16
    for start in range(0, whole, 16):
        product = 1.0
        for k in range(16):
            product *= values[start + k]
        total += math.log(product)
    for t in range(whole, len(values)):
        total += math.log(values[t])
    return total
