"""Which stocks to keep, by their distance from an index (Silva, Ziegelmann and Tessari)."""

from dataclasses import dataclass

import numpy as np

from riskmodels import ReturnWindow
from riskmodels.model import require_at_least, require_window


@dataclass(frozen=True, kw_only=True)
class DistanceSelection:
    """Every `months`, keep the `nearest` and the `farthest` stocks over the last `window` days."""

    nearest: int = 25
    farthest: int = 25
    window: int = 250
    months: int = 6

    def __post_init__(self) -> None:
        require_at_least(0, nearest=self.nearest, farthest=self.farthest)
        require_at_least(1, months=self.months, **{"nearest + farthest": self.size})
        require_window(self.window, 2)

    @property
    def size(self) -> int:
        return self.nearest + self.farthest

    def choose(self, window: ReturnWindow, index: str) -> tuple[str, ...]:
        """Distance is the summed absolute gap between prices that start at one. `index` is a column too."""
        prices = np.exp(np.nancumsum(window.returns[-self.window :], axis=0))
        distances = np.abs(prices - prices[:, [window.symbols.index(index)]]).sum(axis=0)
        ranked = [
            symbol for _, symbol in sorted(zip(distances, window.symbols, strict=True)) if symbol != index
        ]
        return tuple(sorted({*ranked[: self.nearest], *ranked[::-1][: self.farthest]}))
