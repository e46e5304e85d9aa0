"""Ratios to a standard deviation: Sharpe's, and the information ratio."""

from dataclasses import dataclass, replace
from typing import ClassVar

from riskmodels.arrays import Floats
from strategies.objective import Problem, Solution, SolveError
from strategies.objectives.ratio import SMALLEST_GAIN, ExcessRatio, Ratio, best_over_deviation
from strategies.region import LARGEST_SCALE, Region
from strategies.walk import best_sharpe


@dataclass(frozen=True, kw_only=True)
class _OverDeviation(Ratio):
    def solve(self, problem: Problem) -> Solution:
        gains = self.gains(problem)
        if (weights := best_sharpe(problem, gains)) is not None:
            gain = gains @ weights - problem.charge(weights)
            if gain >= max(SMALLEST_GAIN, gains.max() / LARGEST_SCALE):
                return Solution(weights, self.ratio(problem, weights))
        return super().solve(problem)

    def risk(self, problem: Problem, weights: Floats) -> float:
        return problem.require_forecast().volatility(weights)

    def maximise(self, region: Region) -> Floats:
        return best_over_deviation(region)


@dataclass(frozen=True, kw_only=True)
class MaxSharpe(_OverDeviation, ExcessRatio):
    """Maximise (mean - risk-free return - cost) / standard deviation."""


@dataclass(frozen=True, kw_only=True)
class MaxInformationRatio(_OverDeviation):
    """Maximise (mean - the benchmark's mean - cost) / tracking error."""

    needs_benchmark: ClassVar[bool] = True
    hurdle_name: ClassVar[str] = "the benchmark"

    def solve(self, problem: Problem) -> Solution:
        if problem.active is None:
            raise SolveError("there is no forecast of the benchmark")
        return super().solve(replace(problem, forecast=problem.active))
