"""An objective under the limits that every objective shares."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from riskmodels import Forecast
from riskmodels.arrays import Floats
from strategies.constraints import (
    Group,
    Limit,
    MinReturn,
    conflicting,
    constrain,
    group_limits,
    require_yearly_rate,
)
from strategies.expected_returns import DEFAULT_LIFE, DEFAULT_WINDOW, RiskPremium, Signal, recentred
from strategies.objective import Objective, Problem, SolveError
from strategies.objectives.equal_weight import EqualWeight
from strategies.past import Past

_SLACK = 1e-9
_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Target:
    """Weights by symbol, the objective's value, and any note on them or on a limit that was relaxed.

    What the weights leave of one is cash. `binding` names the limits that they touch. `forecast` is the one
    that the objective saw, around the strategy's expected returns.
    """

    weights: dict[str, float]
    value: float | None
    note: str | None
    binding: tuple[str, ...] = ()
    forecast: Forecast | None = field(default=None, repr=False, compare=False)


@dataclass(frozen=True, kw_only=True)
class Strategy:
    """Long only, and never borrowing. Besides `objective`, the fields are keys of `[portfolio.objective]`.

    `cost_aversion` defaults to the objective's own choice. `max_turnover` caps the sum of absolute changes
    in weight at one decision. `min_return` is a rate per year, or "mean" for the mean of the assets.
    `expected_returns` other than the "model"'s own move the centre of its scenarios.
    """

    objective: Objective
    max_weight: float = 1.0
    min_weight: float = 0.0
    cost_aversion: float | None = None
    max_turnover: float | None = None
    min_return: MinReturn | None = None
    groups: dict[str, Group] = field(default_factory=dict)
    expected_returns: Literal["model", "risk-premium"] | RiskPremium | Signal = "model"

    def __post_init__(self) -> None:
        if isinstance(view := self.expected_returns, str) and view not in ("model", "risk-premium"):
            raise ValueError(f'expected_returns must be "model", "risk-premium" or a signal, not {view!r}')
        if self.cost_aversion is None:
            object.__setattr__(self, "cost_aversion", getattr(self.objective, "default_cost_aversion", 1.0))
        if not 0.0 < self.max_weight <= 1.0:
            raise ValueError(
                f"max_weight must be above 0 and at most 1 (0.25 is 25 %), not {self.max_weight}"
            )
        if not 0.0 <= self.min_weight <= self.max_weight:
            raise ValueError(f"min_weight must be from 0 to max_weight, not {self.min_weight}")
        if (self.cost_aversion or 0.0) < 0.0:
            raise ValueError(f"cost_aversion must be 0 or more, not {self.cost_aversion}")
        if self.max_turnover is not None and not 0.0 <= self.max_turnover <= 2.0:
            raise ValueError(
                f"max_turnover must be from 0 to 2, which replaces every holding, not {self.max_turnover}"
            )
        require_yearly_rate("min_return", self.min_return)

    @property
    def needs_forecast(self) -> bool:
        return self.objective.needs_forecast or self.min_return is not None

    @property
    def needs_benchmark(self) -> bool:
        return bool(getattr(self.objective, "needs_benchmark", False))

    @property
    def days_of_past(self) -> int:
        """How many days the objective and the signal are to be shown. Built-in ones need none."""
        readers = [] if type(self.objective).__module__.startswith("strategies.") else [self.objective]
        signals = [self.expected_returns] if hasattr(self.expected_returns, "expect") else []
        return max((getattr(each, "window", DEFAULT_WINDOW) for each in (*readers, *signals)), default=0)

    @property
    def is_equal_weight(self) -> bool:
        return type(self.objective) is EqualWeight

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

    def check_groups(self, symbols: tuple[str, ...], all_are_held: bool = True) -> None:
        """Raise ValueError, naming the limits that conflict, unless `symbols` can meet them all."""
        ones = np.ones(len(symbols))
        problem = Problem(
            symbols, None, 0.0 * ones, all_are_held * self.min_weight * ones, self.max_weight * ones
        )
        if self.groups and (names := conflicting(problem, group_limits(self.groups, symbols, {}, 1.0))):
            raise ValueError(f"no weights that sum to one meet {' and '.join(names)}. Loosen one of these")

    def decide(
        self,
        symbols: tuple[str, ...],
        forecast: Forecast | None,
        held: Mapping[str, float],
        frozen: Collection[str] = (),
        cost: float | Mapping[str, float] = 0.0,
        time_limit: float = 300.0,
        benchmark: str | None = None,
        past: Past | None = None,
        risk_free: float | None = None,
    ) -> Target:
        """Target weights over `symbols`, given the weights `held` and the `cost` of one unit of turnover.

        `frozen` symbols cannot be traded and keep their weight. Anything else held outside `symbols` is sold.
        The forecast may cover more symbols, such as the `benchmark`. A `risk_free` rate per year takes the
        place of the objective's own.
        """
        symbols = tuple(symbols)
        if not self.is_equal_weight or forecast or frozen or self.max_turnover is not None:
            forecast = forecast and self._seen(forecast, past, risk_free)
            rates = np.array([cost[symbol] for symbol in symbols]) if isinstance(cost, Mapping) else cost
            charged = self.cost_share(forecast.horizon if forecast else 1) * rates
            found = self._solve(
                symbols, forecast, held, frozen, charged, time_limit, benchmark, past, risk_free
            )
            return replace(found, forecast=forecast)
        # These weights depend on the symbols alone, and a replay asks for them every day.
        if (plain := self._last_equal_weights.get(symbols)) is None:
            self._last_equal_weights.clear()
            plain = self._last_equal_weights[symbols] = self._solve(symbols, None, {}, (), 0.0, time_limit)
        return Target(dict.fromkeys(held, 0.0) | plain.weights, plain.value, plain.note, plain.binding)

    def cost_share(self, horizon: int) -> float:
        """The multiple of a trade's cost that is charged against a gain over `horizon` days."""
        is_brief = self.expected_returns == "model" or getattr(self.objective, "minimises_risk", False)
        life = 1 if is_brief else getattr(self.expected_returns, "life", DEFAULT_LIFE)
        return (self.cost_aversion or 0.0) * min(horizon / life, 1.0)

    def _seen(self, forecast: Forecast, past: Past | None, risk_free: float | None) -> Forecast:
        if (view := self.expected_returns) == "model":
            return forecast
        rate = getattr(self.objective, "risk_free", 0.0) if risk_free is None else risk_free
        return recentred(forecast, RiskPremium() if isinstance(view, str) else view, past, rate)

    @cached_property
    def _last_equal_weights(self) -> dict[tuple[str, ...], Target]:
        return {}

    def _solve(
        self,
        symbols: tuple[str, ...],
        forecast: Forecast | None,
        held: Mapping[str, float],
        frozen: Collection[str],
        cost: Floats | float,
        time_limit: float,
        benchmark: str | None = None,
        past: Past | None = None,
        risk_free: float | None = None,
    ) -> Target:
        weights = {symbol: weight if symbol in frozen else 0.0 for symbol, weight in held.items()}
        stuck = {symbol: weight for symbol, weight in weights.items() if weight and symbol not in symbols}
        budget = 1.0 - sum(stuck.values())
        current = np.array([held.get(symbol, 0.0) for symbol in symbols])
        lower = [held.get(symbol, 0.0) if symbol in frozen else self.min_weight for symbol in symbols]
        upper = [held.get(symbol, 0.0) if symbol in frozen else self.max_weight for symbol in symbols]
        if budget <= _SLACK or not (tradable := len(set(symbols).difference(frozen))):
            raise SolveError("no symbol can be traded")
        if sum(upper) < budget - _SLACK or sum(lower) > budget + _SLACK:
            raise SolveError(f"the weight limits cannot be met with {tradable} tradable symbols")

        is_relative = self.needs_benchmark and forecast and benchmark in forecast.symbols
        problem = Problem(
            symbols,
            forecast and forecast.of(symbols),
            current / budget,
            np.array(lower) / budget,
            np.array(upper) / budget,
            cost,
            time_limit,
            active=forecast.of(symbols, less=benchmark) if forecast and is_relative else None,
            past=past,
            risk_free=risk_free,
        )
        limits, returns = group_limits(self.groups, symbols, stuck, budget), self._min_returns()
        notes: list[str] = []
        if limits or returns or self.max_turnover is not None:
            sold = sum(held.values()) - sum(stuck.values()) - current.sum()
            cap = None if self.max_turnover is None else (self.max_turnover - sold) / budget
            problem, limits, notes = constrain(problem, limits, cap, returns)

        solution = self.objective.solve(problem)
        note = "; ".join(filter(None, [solution.note, *notes])) or None
        chosen = (budget * solution.weights).tolist()
        if solution.stands_aside:
            free = {
                symbol: weight for symbol, weight in zip(symbols, chosen, strict=True) if symbol not in frozen
            }
            return Target(weights | free, solution.value, solution.note)
        if len(chosen) != len(symbols) or not sum(chosen) < budget + _TOLERANCE:
            raise SolveError(f"the objective's {len(chosen)} weights sum to {sum(chosen) / budget:.6f}")
        for symbol, weight, least, most in zip(symbols, chosen, lower, upper, strict=True):
            if not least - _TOLERANCE <= weight <= most + _TOLERANCE:
                raise SolveError(f"the objective's weight of {weight:.6f} for {symbol} is out of bounds")
            weights[symbol] = least if weight < least + _SLACK else most if weight > most else weight
        binding = [
            *self._bounds_touched(weights, frozen),
            *_limits_touched(problem, limits, solution.weights),
        ]
        return Target(weights, solution.value, note, tuple(binding))

    def _min_returns(self) -> dict[str, MinReturn]:
        rates = {
            "min_return": self.min_return,
            "target_return": getattr(self.objective, "target_return", None),
        }
        return {name: rate for name, rate in rates.items() if rate is not None}

    def _bounds_touched(self, weights: Mapping[str, float], frozen: Collection[str]) -> Iterator[str]:
        for name, bound in (("max_weight", self.max_weight), ("min_weight", self.min_weight)):
            if 0.0 < bound < 1.0 and (
                at := [
                    s for s, weight in weights.items() if abs(weight - bound) < _TOLERANCE and s not in frozen
                ]
            ):
                yield f"{name} ({', '.join(sorted(at))})"


def _limits_touched(problem: Problem, limits: Sequence[Limit], weights: Floats) -> Iterator[str]:
    room = {limit.name: limit.ceiling - float(limit.row @ weights) for limit in limits}
    if problem.max_turnover is not None:
        room["max_turnover"] = problem.max_turnover - float(np.abs(weights - problem.current).sum())
    for name, left in room.items():
        if left < -_TOLERANCE:
            raise SolveError(f"the objective's weights break {name}")
        if left < _TOLERANCE:
            yield name
