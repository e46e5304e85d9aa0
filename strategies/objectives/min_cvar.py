"""Minimum CVaR, net of the cost of trading."""

from contextlib import suppress
from dataclasses import dataclass
from typing import ClassVar

from riskmodels.arrays import Floats
from strategies.bounds import project
from strategies.cvar import least_cvar
from strategies.objective import Problem, Solution, SolveError
from strategies.objectives.min_variance import RISK_COST_AVERSION, MinVariance
from strategies.region import Region


def require_level(level: float) -> None:
    if not 0.5 <= level < 1.0:
        raise ValueError(f"level must be from 0.5 to below 1, such as 0.95, not {level}")


@dataclass(frozen=True, kw_only=True)
class MinCVaR:
    """Minimise the mean loss of the worst 1 - `level` of scenarios, plus the cost of trading."""

    needs_forecast: ClassVar[bool] = True
    minimises_risk: ClassVar[bool] = True
    default_cost_aversion: ClassVar[float] = RISK_COST_AVERSION
    level: float = 0.95

    def __post_init__(self) -> None:
        require_level(self.level)

    def solve(self, problem: Problem) -> Solution:
        forecast = problem.require_forecast()
        weights = least_cvar(Region.of(problem), *forecast.pooled, 1.0 - self.level, first_guess(problem))
        return Solution(weights, forecast.tail_risk(weights, self.level)[1] + float(problem.charge(weights)))


def first_guess(problem: Problem) -> Floats:
    """What is held, which is near yesterday's optimum; from cash, the least variance."""
    if problem.current.sum() < 0.5:
        with suppress(SolveError):
            return MinVariance().solve(problem).weights
    return project(problem.current, problem.lower, problem.upper)
