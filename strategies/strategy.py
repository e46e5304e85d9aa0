"""An objective under the limits that every objective shares."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from riskmodels import Forecast
from strategies.objective import Objective, Problem, SolveError

_SLACK = 1e-9


@dataclass(frozen=True)
class Target:
    """Weights by symbol that sum to one, the objective's value, and any note from it."""

    weights: dict[str, float]
    value: float | None
    note: str | None


@dataclass(frozen=True, kw_only=True)
class Strategy:
    """Long only and fully invested. Besides `objective`, the fields are keys of `[portfolio.objective]`."""

    objective: Objective
    max_weight: float = 1.0
    min_weight: float = 0.0
    cost_aversion: float = 1.0

    def __post_init__(self) -> None:
        if not 0.0 < self.max_weight <= 1.0:
            raise ValueError(
                f"max_weight must be above 0 and at most 1 (0.25 is 25 %), not {self.max_weight}"
            )
        if not 0.0 <= self.min_weight <= self.max_weight:
            raise ValueError(f"min_weight must be from 0 to max_weight, not {self.min_weight}")
        if self.cost_aversion < 0.0:
            raise ValueError(f"cost_aversion must be 0 or more, not {self.cost_aversion}")

    @property
    def fewest_symbols(self) -> int:
        return math.ceil((1.0 - _SLACK) / self.max_weight)

    def check(self, symbols: int) -> None:
        """Raise ValueError unless the weights of this many symbols can sum to one."""
        if symbols < self.fewest_symbols:
            raise ValueError(
                f"max_weight = {self.max_weight:g} over {symbols} symbols cannot sum to one. Raise it to "
                f"{math.ceil(1e4 / symbols) / 1e4:g} or more, or use at least {self.fewest_symbols} symbols"
            )
        if symbols * self.min_weight > 1.0 + _SLACK:
            raise ValueError(
                f"min_weight = {self.min_weight:g} over {symbols} symbols sums to more than one. Lower it "
                f"to {math.floor(1e4 / symbols) / 1e4:g} or less"
            )

    def decide(
        self,
        symbols: tuple[str, ...],
        forecast: Forecast | None,
        held: Mapping[str, float],
        frozen: Collection[str] = (),
        cost: float = 0.0,
        time_limit: float = 300.0,
    ) -> Target:
        """Target weights over `symbols`, given the weights `held` and the `cost` of one unit of turnover.

        `frozen` symbols cannot be traded and keep their weight. Anything else held outside `symbols` is sold.
        """
        weights = {symbol: weight if symbol in frozen else 0.0 for symbol, weight in held.items()}
        budget = 1.0 - sum(weight for symbol, weight in weights.items() if weight and symbol not in symbols)
        current = np.array([held.get(symbol, 0.0) for symbol in symbols])
        lower = [held.get(symbol, 0.0) if symbol in frozen else self.min_weight for symbol in symbols]
        upper = [held.get(symbol, 0.0) if symbol in frozen else self.max_weight for symbol in symbols]
        if budget <= _SLACK or not (tradable := len(set(symbols).difference(frozen))):
            raise SolveError("no symbol can be traded")
        if sum(upper) < budget - _SLACK or sum(lower) > budget + _SLACK:
            raise SolveError(f"the weight limits cannot be met with {tradable} tradable symbols")

        charge = self.cost_aversion * cost
        bounds = np.array([lower, upper]) / budget
        solution = self.objective.solve(
            Problem(symbols, forecast, current / budget, bounds[0], bounds[1], charge, time_limit)
        )
        chosen = (budget * solution.weights).tolist()
        if len(chosen) != len(symbols) or not abs(sum(chosen) - budget) < 1e-6:
            raise SolveError(f"the objective's {len(chosen)} weights sum to {sum(chosen) / budget:.6f}")
        for symbol, weight, least, most in zip(symbols, chosen, lower, upper, strict=True):
            if not least - 1e-6 <= weight <= most + 1e-6:
                raise SolveError(f"the objective's weight of {weight:.6f} for {symbol} is out of bounds")
            weights[symbol] = least if weight < least + _SLACK else most if weight > most else weight
        return Target(weights, solution.value, solution.note)
