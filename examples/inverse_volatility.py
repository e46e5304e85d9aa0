"""A strategy of your own. Copy it beside your config; `kind = "inverse_volatility:InverseVolatility"`."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from strategies import Problem, Solution, nearest_allowed


@dataclass(frozen=True, kw_only=True)
class InverseVolatility:
    """The fields are keys of [portfolio.objective]."""

    needs_forecast: ClassVar[bool] = True
    power: float = 1.0

    def solve(self, problem: Problem) -> Solution:
        calm = np.diag(problem.require_forecast().covariance) ** (-self.power / 2.0)
        return Solution(nearest_allowed(calm / calm.sum(), problem))
