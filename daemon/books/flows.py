"""Deposits and withdrawals, and the returns that leave them out."""

import math
from collections.abc import Sequence
from datetime import date

from msgspec import Struct

_WIDEST = 20.0  # the logarithm of a year's growth, either way


class DayFlows(Struct, frozen=True):
    """One day's, in cents and none negative.

    A scheduled deposit comes `at_close`, and any other `at_open`. What is `withdrawn` leaves at the close.
    """

    at_open: int = 0
    at_close: int = 0
    withdrawn: int = 0

    @property
    def net(self) -> int:
        return self.at_open + self.at_close - self.withdrawn

    def growth(self, before: float, after: float, fees: float) -> float:
        """The day's time-weighted growth from one equity to the next.

        The day's `fees` fall on a deposit at the close too, which may have been invested at once.
        """
        start, end = before + self.at_open, after + self.withdrawn
        if start <= 0 or end <= 0:
            return 1.0 if start <= 0 else 0.0
        fees = fees if self.at_close else 0
        return max(end + fees - self.at_close, 0) / start * end / (end + fees)


def money_weighted_return(paid_in: Sequence[tuple[date, float]], day: date, worth: float) -> float:
    """The yearly rate at which the amounts `paid_in` grow to `worth` by `day` (XIRR), or NaN."""
    terms = [((day - when).days / 365.0, amount) for when, amount in paid_in]

    def excess(log_growth: float) -> float:
        return math.fsum(amount * math.exp(min(log_growth * years, 600.0)) for years, amount in terms) - worth

    # With withdrawals there can be several such rates, so the search goes outwards from zero.
    steps = (sign * _WIDEST / 2**halvings for halvings in range(12, -1, -1) for sign in (1, -1))
    near, is_above = 0.0, excess(0.0) > 0.0
    if abs(excess(0.0)) < 1e-9 * worth:
        return 0.0
    if (far := next((step for step in steps if (excess(step) > 0.0) != is_above), None)) is None:
        return math.nan
    for _ in range(60):
        middle = (near + far) / 2.0
        near, far = (middle, far) if (excess(middle) > 0.0) == is_above else (near, middle)
    return math.expm1(near)
