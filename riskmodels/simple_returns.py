"""From log scenarios to simple ones. numpy's expm1 took a tenth of a day with 100,000 of them."""

import math

from riskmodels.arrays import BLOCK, Floats, kernel

# The exponential of a t variable has no mean, so one freak draw could make an asset look irresistible.
# No scenario more than doubles a price. Losses are left as they are.
MAX_LOG_GAIN = math.log(2.0)
_SMALL = 0.5  # up to here the series below is exact to 1e-14


@kernel
def to_simple_returns(log_returns: Floats) -> None:
    """In place, with gains capped."""
    for start in range(0, len(log_returns), BLOCK):
        block, large = log_returns[start : start + BLOCK], 0
        for k in range(len(block)):
            large += not abs(block[k]) <= _SMALL
        if large:
            for k in range(len(block)):
                block[k] = math.expm1(MAX_LOG_GAIN if block[k] > MAX_LOG_GAIN else block[k])
            continue
        for k in range(len(block)):
            x = block[k] / 8.0  # then (1 + g)^2 - 1 three times over
            tail = 1 / 120 + x * (1 / 720 + x * (1 / 5040 + x * (1 / 40320)))
            gain = x * (1.0 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * tail))))
            gain *= gain + 2.0
            gain *= gain + 2.0
            block[k] = gain * (gain + 2.0)
