"""The seam between the engine and any objective."""

from dataclasses import dataclass, field
from typing import ClassVar, Protocol

import numpy as np

from riskmodels import Forecast
from riskmodels.arrays import Flags, Floats
from strategies.past import Past


class SolveError(Exception):
    """No weights could be found. The portfolio holds what it has; any other error is a bug."""


@dataclass(frozen=True, eq=False)
class Problem:
    """Choose weights w from `lower` to `upper`. Arrays are in the order of `symbols`.

    The weights sum to one, or to less if the rest is to be held in cash.

    `cost` is what moving one unit of weight away from `current` is charged, as a return over the forecast's
    horizon: one number, or one for each symbol. Further limits are `limits @ w <= ceilings` and
    `sum(abs(w - current)) <= max_turnover`; some weights meet them all. `active` is the forecast of returns
    less the benchmark's, for an objective that sets `needs_benchmark`. `risk_free` is the market's rate per
    year, if it has one. The daemon always gives the `past`, which has the decision's date.
    """

    symbols: tuple[str, ...]
    forecast: Forecast | None
    current: Floats
    lower: Floats
    upper: Floats
    cost: Floats | float = 0.0
    time_limit: float = 300.0
    limits: Floats = field(default_factory=lambda: np.empty((0, 0)))
    ceilings: Floats = field(default_factory=lambda: np.empty(0))
    max_turnover: float | None = None
    active: Forecast | None = None
    past: Past | None = None
    risk_free: float | None = None

    def require_forecast(self) -> Forecast:
        if self.forecast is None:
            raise SolveError("there is no forecast")
        return self.forecast

    def charge(self, weights: Floats) -> Floats:
        """The cost of moving to `weights`, or to each row of them."""
        return (self.cost * np.abs(weights - self.current)).sum(axis=-1)

    def allows(self, weights: Floats, slack: float = 1e-9) -> Flags:
        """Whether `weights`, or each row of them, is within every limit."""
        within = ((self.lower - slack <= weights) & (weights <= self.upper + slack)).all(axis=-1)
        if len(self.ceilings):
            within &= (weights @ self.limits.T <= self.ceilings + slack).all(axis=-1)
        if self.max_turnover is not None:
            within &= np.abs(weights - self.current).sum(axis=-1) <= self.max_turnover + slack
        return np.asarray(within)


@dataclass(frozen=True, eq=False)
class Solution:
    """The weights, the objective's value at them, and a note when something unusual decided them.

    An objective that `stands_aside` keeps what is held or goes to cash, whatever the limits say.
    """

    weights: Floats
    value: float | None = None
    note: str | None = None
    stands_aside: bool = False


class Objective(Protocol):
    """A frozen dataclass whose fields are the keys of `[portfolio.objective]` peculiar to its kind.

    It may also have `needs_benchmark`, a `default_cost_aversion` other than one, and a `window` of the past
    other than 250 days. One that sets `minimises_risk` pays a trade's whole cost, however slow its view.
    """

    needs_forecast: ClassVar[bool]

    def solve(self, problem: Problem) -> Solution: ...
