"""Limits beyond each symbol's own: their settings, and what gives way on a day when they conflict."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from riskmodels.arrays import Floats
from strategies.highs import Infeasible
from strategies.objective import Problem, SolveError
from strategies.region import Region

MinReturn = float | Literal["mean"]

TRADING_DAYS = 252
_ROOM = 1e-7  # given to a relaxed limit, so that the solver's rounding cannot make it infeasible again


@dataclass(frozen=True, kw_only=True)
class Group:
    """Bounds on the summed weight of some symbols, such as a sector."""

    symbols: tuple[str, ...]
    max_weight: float = 1.0
    min_weight: float = 0.0

    def __post_init__(self) -> None:
        if not 0.0 <= self.min_weight <= self.max_weight <= 1.0:
            raise ValueError("min_weight and max_weight must be from 0 to 1 (0.25 is 25 %), in that order")
        if not self.symbols:
            raise ValueError("symbols is empty. List some")


@dataclass(frozen=True, eq=False)
class Limit:
    """row @ weights <= ceiling."""

    name: str
    row: Floats
    ceiling: float


def require_yearly_rate(name: str, rate: MinReturn | None) -> None:
    if rate is not None and rate != "mean" and not -1.0 < rate < 2.0:
        raise ValueError(f'{name} is a fraction per year, such as 0.08 for 8 %, or "mean"; not {rate}')


def over_horizon(yearly_rate: float, days: int) -> float:
    return float((1.0 + yearly_rate) ** (days / TRADING_DAYS) - 1.0)


def group_limits(
    groups: Mapping[str, Group], symbols: Sequence[str], outside: Mapping[str, float], budget: float
) -> list[Limit]:
    """For weights that share `budget`, beside those stuck `outside` the symbols."""
    limits = []
    for name, group in groups.items():
        members = set(group.symbols)
        row = np.array([symbol in members for symbol in symbols], dtype=float)
        stuck = sum(weight for symbol, weight in outside.items() if symbol in members)
        if group.max_weight < 1.0:
            limits.append(Limit(f"groups.{name}.max_weight", row, (group.max_weight - stuck) / budget))
        if group.min_weight > 0.0:
            limits.append(Limit(f"groups.{name}.min_weight", -row, (stuck - group.min_weight) / budget))
    return limits


def under(problem: Problem, limits: Sequence[Limit]) -> Problem:
    rows, ceilings = np.array([each.row for each in limits]), np.array([each.ceiling for each in limits])
    return replace(problem, limits=rows, ceilings=ceilings)


def conflicting(problem: Problem, limits: Sequence[Limit]) -> list[str]:
    """The names of some limits that cannot hold together, none of them to spare. Empty if all can."""

    def is_feasible(some: Sequence[Limit]) -> bool:
        try:
            Region.of(under(problem, some)).programme(0.0).solve()
        except Infeasible:
            return False
        return True

    if is_feasible(limits):
        return []
    for limit in limits:
        if not is_feasible(others := [each for each in limits if each is not limit]):
            limits = others
    names, lower, upper = [each.name for each in limits], problem.lower, problem.upper
    problem = replace(problem, lower=0.0 * lower)
    if is_feasible(limits):
        names.append("min_weight")
        problem = replace(problem, lower=lower)
    problem = replace(problem, upper=np.ones(len(upper)))
    return [*names, "max_weight"] if is_feasible(limits) else names


def constrain(
    problem: Problem, limits: list[Limit], max_turnover: float | None, returns: Mapping[str, MinReturn]
) -> tuple[Problem, list[Limit], list[str]]:
    """The problem under all its limits, those limits, and a note on each that had to be relaxed.

    Weight limits never give way. The turnover cap is raised to the least that meets them. Then a minimum
    return is lowered to the most that can still be had.
    """
    if limits and (names := conflicting(problem, limits)):
        raise SolveError(f"{' and '.join(names)} cannot be met with today's tradable symbols")
    problem, notes = under(problem, limits), []
    if max_turnover is not None:
        least = -Region.of(replace(problem, cost=1.0)).highest(0.0 * problem.current)[0]
        if least > max_turnover + _ROOM:
            notes.append(f"max_turnover was relaxed to {least:.4f}, the least that meets the weight limits")
        problem = replace(problem, max_turnover=max(max_turnover, least + _ROOM))
    for name, rate in returns.items():
        forecast = problem.require_forecast()
        wanted = float(forecast.mean.mean()) if rate == "mean" else over_horizon(rate, forecast.horizon)
        unit = max(float(np.abs(forecast.mean).max()), 1e-12)
        most = Region.of(replace(problem, cost=0.0)).highest(forecast.mean)[0]
        if wanted > most + _ROOM * unit:
            notes.append(
                f"{name} was relaxed from {wanted:.3%} to {most:.3%} over the horizon, the most possible"
            )
        limits = [*limits, Limit(name, -forecast.mean / unit, -min(wanted / unit, most / unit - _ROOM))]
        problem = under(problem, limits)
    return problem, limits, notes
