"""What a strategy or a signal may know of the market on the day of its decision."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from riskmodels import ReturnWindow
from riskmodels.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Past:
    """A copy of the days up to the decision, with no way back to the feed. Changing it changes nothing else.

    Each table has a row for each day, oldest first, and a column for each symbol. NaN marks a day without a
    price. A symbol keeps its name through a rename, and `tickers` has the one that it trades under today.
    """

    date: date
    _window: ReturnWindow
    _closes: Floats
    tickers: Mapping[str, str]

    @property
    def symbols(self) -> tuple[str, ...]:
        return self._window.symbols

    @cached_property
    def returns(self) -> "pd.DataFrame":
        """Daily simple returns, dividends included."""
        return self._table(np.expm1(self._window.returns))

    @cached_property
    def prices(self) -> "pd.DataFrame":
        """Closes, adjusted so that they end at the latest price and move as the returns do."""
        returns = self._window.returns
        logs = np.nancumsum(returns, axis=0)
        is_known = ~np.isnan(returns)
        is_known[:-1] |= is_known[1:] & ~np.logical_or.accumulate(is_known)[:-1]  # the day of listing
        return self._table(np.where(is_known, self._closes * np.exp(logs - logs[-1:]), np.nan))

    def _table(self, values: Floats) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(values, pd.DatetimeIndex(self._window.dates, name="date"), list(self.symbols))
