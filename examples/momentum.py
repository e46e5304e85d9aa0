"""Expected returns of your own. Copy it beside your config; `expected_returns = "momentum:momentum"`.

The class does the same with settings: `expected_returns = { kind = "momentum:Momentum", skip = 10 }`.
"""

from dataclasses import dataclass

import pandas as pd

from strategies import Past


def momentum(returns: pd.DataFrame) -> pd.Series:
    """Up to 15 % a year, by a stock's rank over the past year. The last month is skipped."""
    growth = (1.0 + returns.iloc[:-21]).prod(min_count=1)
    return 0.15 * growth.rank(pct=True)


@dataclass(frozen=True, kw_only=True)
class Momentum:
    """It is shown `window` days. Its view lasts for `life` days, over which a trade's cost is spread."""

    window: int = 250
    life: int = 21
    skip: int = 21
    best: float = 0.15

    def __post_init__(self) -> None:
        if not 0 <= self.skip < self.window:
            raise ValueError(f"skip must be from 0 to below window, not {self.skip}")

    def expect(self, past: Past) -> pd.Series:
        returns = past.returns.tail(self.window)
        growth = (1.0 + returns.iloc[: max(len(returns) - self.skip, 0)]).prod(min_count=1)
        return self.best * growth.rank(pct=True)
