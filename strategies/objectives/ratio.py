"""What the ratios of gain to risk share: the numerator, and the days on which it cannot be positive."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal

from riskmodels.arrays import Floats
from strategies.constraints import over_horizon
from strategies.objective import Problem, Solution
from strategies.objectives.min_variance import MinVariance
from strategies.region import Region

SMALLEST_GAIN = 1e-9


@dataclass(frozen=True, kw_only=True)
class Ratio(ABC):
    """Maximise (mean - hurdle - cost of trading) / risk."""

    needs_forecast: ClassVar[bool] = True
    hurdle_name: ClassVar[str] = "the risk-free rate"
    when_no_gain: Literal["min-risk", "hold", "cash"] = "min-risk"

    def solve(self, problem: Problem) -> Solution:
        gains, region = self.gains(problem), Region.of(problem)
        best = region.highest(gains)[0]
        if best >= SMALLEST_GAIN:
            weights = self.maximise(region.for_ratio(gains, best))
            return Solution(weights, self.ratio(problem, weights))
        note = f"no portfolio expects more than {self.hurdle_name} after costs"
        if self.when_no_gain == "min-risk":
            return Solution(self.least_risk(problem), None, f"{note}; chose minimum risk")
        if self.when_no_gain == "hold":
            return Solution(problem.current, None, f"{note}; kept what is held", stands_aside=True)
        return Solution(0.0 * problem.current, None, f"{note}; went to cash", stands_aside=True)

    def ratio(self, problem: Problem, weights: Floats) -> float:
        gain = float(self.gains(problem) @ weights - problem.charge(weights))
        return gain / max(self.risk(problem, weights), 1e-12)

    def gains(self, problem: Problem) -> Floats:
        return problem.require_forecast().mean - self.hurdle(problem)

    def hurdle(self, problem: Problem) -> float:
        return 0.0

    def least_risk(self, problem: Problem) -> Floats:
        return MinVariance().solve(problem).weights

    @abstractmethod
    def risk(self, problem: Problem, weights: Floats) -> float: ...

    @abstractmethod
    def maximise(self, region: Region) -> Floats:
        """The weights with the least risk of y in a region whose numerator is fixed."""


@dataclass(frozen=True, kw_only=True)
class ExcessRatio(Ratio):
    """The hurdle is the problem's rate per year, or else `risk_free`."""

    risk_free: float = 0.0

    def __post_init__(self) -> None:
        if not -0.1 <= self.risk_free < 1.0:
            raise ValueError(f"risk_free is a fraction per year, such as 0.04 for 4 %, not {self.risk_free}")

    def hurdle(self, problem: Problem) -> float:
        rate = self.risk_free if problem.risk_free is None else problem.risk_free
        return over_horizon(rate, problem.require_forecast().horizon)


def best_over_deviation(region: Region) -> Floats:
    """The weights with the highest ratio to the standard deviation; a good start for any other ratio."""
    return region.weights(region.least_quadratic(region.problem.require_forecast().covariance))
