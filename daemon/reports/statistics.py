"""Performance figures of a series of daily values. A figure with too few days behind it is None."""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise

TRADING_DAYS = 252
_FEWEST_DAYS = 20  # returns, to annualise a mean or to have a 5 % tail


def performance(values: Sequence[float], opening: float) -> dict[str, float | None]:
    """`values` has an entry for each close; `opening` is what there was before the first one's trades."""
    if not values:
        values = [opening]
    returns = [after / before - 1.0 for before, after in pairwise(values) if before > 0]
    wealth, count = values[-1] / opening, len(returns)
    mean = math.fsum(returns) / max(count, 1)
    deviation = math.sqrt(math.fsum((r - mean) ** 2 for r in returns) / (count - 1)) if count > 1 else None
    enough = count >= _FEWEST_DAYS
    path = [opening, *values]
    return {
        "final_wealth": wealth,
        "annual_return": wealth ** (TRADING_DAYS / count) - 1.0 if enough else None,
        "annual_volatility": None if deviation is None else deviation * math.sqrt(TRADING_DAYS),
        "sharpe_ratio": mean / deviation * math.sqrt(TRADING_DAYS) if enough and deviation else None,
        "max_drawdown": max(
            1.0 - value / peak for value, peak in zip(path, accumulate(path, max), strict=True)
        ),
        "realized_cvar_95": _mean_of_worst([-r for r in returns], 0.05) if enough else None,
    }


def _mean_of_worst(losses: list[float], share: float) -> float:
    """The loss that straddles the quantile counts in part, as in Rockafellar and Uryasev."""
    size = share * len(losses)
    worst, whole = sorted(losses, reverse=True), int(size)
    return (math.fsum(worst[:whole]) + (size - whole) * worst[whole]) / size
