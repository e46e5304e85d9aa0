"""The seam between the engine and any objective."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

from riskmodels import Forecast
from riskmodels.arrays import Floats


class SolveError(Exception):
    """No weights could be found. The portfolio holds what it has; any other error is a bug."""


@dataclass(frozen=True, eq=False)
class Problem:
    """Choose weights that sum to one, from `lower` to `upper`. Arrays are in the order of `symbols`.

    `cost` is what moving one unit of weight away from `current` is charged, as a return over the
    forecast's horizon.
    """

    symbols: tuple[str, ...]
    forecast: Forecast | None
    current: Floats
    lower: Floats
    upper: Floats
    cost: float = 0.0
    time_limit: float = 300.0

    def require_forecast(self) -> Forecast:
        if self.forecast is None:
            raise SolveError("there is no forecast")
        return self.forecast


@dataclass(frozen=True, eq=False)
class Solution:
    """The weights, the objective's value at them, and a note when something unusual decided them."""

    weights: Floats
    value: float | None = None
    note: str | None = None


class Objective(Protocol):
    """A frozen dataclass whose fields are the keys of `[portfolio.objective]` peculiar to its kind."""

    needs_forecast: ClassVar[bool]

    def solve(self, problem: Problem) -> Solution: ...
