"""Checks what a live feed returns, against the calendar and against what it said before."""

import math
from collections.abc import Sequence
from datetime import date
from statistics import median_low

from daemon.market.bars import Basis, DailyBars
from daemon.store.notifier import Notifier

_COMPARED_DAYS = 5


class Rewrites:
    """A vendor of adjusted prices rescales a symbol's whole past at each dividend or split.

    Then the new prices are scaled to continue the stored series, which keeps every return. Raw prices have
    no reason to move, so there a rewrite is only reported.
    """

    def __init__(self, basis: Basis, notifier: Notifier) -> None:
        self._is_raw = basis == "raw"
        self._notifier = notifier
        self._reported: dict[str, float] = {}

    def continue_history(
        self, stored: Sequence[DailyBars], fetched: dict[date, DailyBars], after: date
    ) -> dict[date, DailyBars]:
        """The `fetched` days later than `after`, on the scale of the `stored` ones."""
        ratios: dict[str, list[float]] = {}
        for old in stored:
            for symbol, close in fetched[old.day].closes.items() if old.day in fetched else ():
                if symbol in old.closes:
                    ratios.setdefault(symbol, []).append(old.closes[symbol] / close)
        # The median passes over one corrected close, which is no change of scale.
        scales = {symbol: median_low(found[-_COMPARED_DAYS:]) for symbol, found in ratios.items()}
        scales = {
            s: scale for s, scale in scales.items() if abs(scale - 1.0) > (5e-3 if self._is_raw else 1e-5)
        }
        for symbol, scale in scales.items():
            if not math.isclose(scale, self._reported.get(symbol, 1.0), rel_tol=1e-4):
                self._reported[symbol] = scale
                what = f"the feed has rewritten the history of {symbol} by {1 / scale - 1:+.2%}"
                if self._is_raw:
                    self._notifier.alert("rewrite", f"{what}; the stored prices stand")
                else:
                    self._notifier.note("rewrite", f"{what}; its new prices are scaled to continue the old")
        new = {day: bars for day, bars in fetched.items() if day > after}
        return (
            new if self._is_raw or not scales else {day: _scaled(bars, scales) for day, bars in new.items()}
        )


def _scaled(bars: DailyBars, scales: dict[str, float]) -> DailyBars:
    closes, opens = (
        {s: float(f"{price * scales[s]:.10g}") if s in scales else price for s, price in part.items()}
        for part in (bars.closes, bars.opens)
    )
    return DailyBars(bars.day, closes, opens, bars.volumes)
