"""Whether VaR held: the tests of Kupiec and Christoffersen, and Basel's capital requirement."""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from daemon.reports.record import Floats

_FEWEST_FORECASTS = {95: 100, 99: 250}
_BASEL_DAYS, _BASEL_MEAN_DAYS = 250, 60
_PLUS_FACTORS = np.array([0.0, 0.0, 0.0, 0.0, 0.0, 0.4, 0.5, 0.65, 0.75, 0.85, 1.0])  # by breaches
_TESTS = ("kupiec_p", "independence_p", "christoffersen_p")

FEWEST_DAYS = {
    **{f"{test}_{level}": days for test in _TESTS for level, days in _FEWEST_FORECASTS.items()},
    **dict.fromkeys(("capital_requirement", "basel_zone"), _BASEL_DAYS + 1),
}


def coverage(is_breach: NDArray[np.bool_], level: int) -> dict[str, float | None]:
    """p-values for: the rate is right; a breach does not depend on the day before; both."""
    if len(is_breach) < _FEWEST_FORECASTS[level]:
        return {f"{test}_{level}": None for test in _TESTS}
    before, after = is_breach[:-1], is_breach[1:]
    rate = max(2.0 * (_likelihood(is_breach) - _likelihood(is_breach, 1.0 - level / 100)), 0.0)
    runs = max(2.0 * (_likelihood(after[before]) + _likelihood(after[~before]) - _likelihood(after)), 0.0)
    tails = math.erfc(math.sqrt(rate / 2.0)), math.erfc(math.sqrt(runs / 2.0)), math.exp(-(rate + runs) / 2.0)
    return {f"{test}_{level}": p for test, p in zip(_TESTS, tails, strict=True)}


def basel(value_at_risk: Floats, is_breach: NDArray[np.bool_]) -> dict[str, Any]:
    """From one-day 99 % VaR: the mean requirement over the days with 250 before them, and the last zone."""
    if len(is_breach) <= _BASEL_DAYS:
        return {"capital_requirement": None, "basel_zone": None}
    count = is_breach[-_BASEL_DAYS:].sum()
    return {
        "capital_requirement": float(capital_requirements(value_at_risk, is_breach).mean()),
        "basel_zone": "green" if count < 5 else "yellow" if count < 10 else "red",
    }


def capital_requirements(value_at_risk: Floats, is_breach: NDArray[np.bool_]) -> Floats:
    """Of each day that has 250 before it."""
    if len(is_breach) <= _BASEL_DAYS:
        return np.empty(0)
    counts = sliding_window_view(is_breach[:-1], _BASEL_DAYS).sum(axis=1)
    means = sliding_window_view(value_at_risk, _BASEL_MEAN_DAYS).mean(axis=1)[-len(counts) :]
    return np.maximum(
        (3.0 + _PLUS_FACTORS[np.minimum(counts, 10)]) * means, value_at_risk[_BASEL_DAYS:].clip(0.0)
    )


def _likelihood(outcomes: NDArray[np.bool_], rate: float | None = None) -> float:
    """Its logarithm, at `rate` or at the most likely one."""
    hits, count = int(outcomes.sum()), len(outcomes)
    rate = hits / max(count, 1) if rate is None else rate
    return sum(n * math.log(p) for n, p in ((hits, rate), (count - hits, 1.0 - rate)) if n)
