"""Each symbol's own one-day risk, which a model can tell without drawing scenarios."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from riskmodels.arrays import Floats
from riskmodels.forecast import Forecast

_TAILS = np.array([0.05, 0.01])

NODES = np.linspace(-6.0, 6.0, 193)
"""The normal scores at which a model gives its quantiles."""


@dataclass(frozen=True, eq=False)
class Risks:
    """Of simple returns: `mean`, shape (assets,), and `cvar` at 95 and 99 %, shape (2, assets)."""

    mean: Floats
    cvar: Floats

    @classmethod
    def of_quantiles(cls, quantiles: Floats) -> Self:
        """From shape (assets, NODES)."""
        return cls(quantiles @ NODE_SHARES, -_NODE_TAILS @ quantiles.T)

    @classmethod
    def of_scenarios(cls, returns: Floats) -> Self:
        """From equally likely ones, shape (scenarios, assets)."""
        shares = np.full(len(returns), 1.0 / max(len(returns), 1))
        return cls(shares @ returns, -_tail_shares(shares) @ np.sort(returns, axis=0))

    @classmethod
    def of_forecast(cls, forecast: Forecast) -> Self:
        returns, shares = forecast.pooled
        orders = np.argsort(returns.T)
        tails = [-_tail_shares(shares[o]) @ own[o] for own, o in zip(returns.T, orders, strict=True)]
        return cls(forecast.mean, np.transpose(tails))


def _tail_shares(shares: Floats) -> Floats:
    """For values in rising order, each one's share of each tail."""
    return np.diff(np.minimum(np.cumsum(shares) / _TAILS[:, None], 1.0), prepend=0.0)


NODE_SHARES = np.diff(special.ndtr((NODES[1:] + NODES[:-1]) / 2.0), prepend=0.0, append=1.0)
_NODE_TAILS = _tail_shares(NODE_SHARES)
