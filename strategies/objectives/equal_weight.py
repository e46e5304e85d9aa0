"""The same weight in every symbol."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from strategies.objective import Problem, Solution
from strategies.region import nearest_allowed


@dataclass(frozen=True, kw_only=True)
class EqualWeight:
    """As equal as the limits allow. It has nothing to weigh costs against, so it ignores them."""

    needs_forecast: ClassVar[bool] = False

    def solve(self, problem: Problem) -> Solution:
        return Solution(nearest_allowed(np.zeros(len(problem.symbols)), problem))
