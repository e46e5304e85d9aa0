"""The little that all programmes share in talking to HiGHS."""

from typing import Any

import highspy
import numpy as np

from riskmodels.arrays import Floats
from strategies.objective import SolveError

INFINITY: float = highspy.kHighsInf
_MAGNIFIER = 1e3


class Infeasible(SolveError):
    pass


class Programme:
    """A minimisation with bounded rows, to which dense columns and rows are added."""

    def __init__(self, row_lower: Floats, row_upper: Floats, time_limit: float) -> None:
        self._highs: Any = highspy.Highs()
        options = {
            "output_flag": False,
            "threads": 1,
            "presolve": "off",
            "time_limit": float(time_limit),
            "primal_feasibility_tolerance": 1e-9,
            "dual_feasibility_tolerance": 1e-9,
            "qp_iteration_limit": 1000 + 20 * len(row_lower),
        }
        for name, value in options.items():
            self._highs.setOptionValue(name, value)
        self._highs.addRows(len(row_lower), row_lower, row_upper, 0, [], [], [])

    def add_columns(
        self, entries: Floats, cost: Floats | float, lower: Floats | float, upper: Floats | float
    ) -> None:
        """`entries` has shape (new columns, rows)."""
        cost, lower, upper = (np.full(len(entries), each, dtype=float) for each in (cost, lower, upper))
        self._highs.addCols(len(entries), cost, lower, upper, *_compress(entries))

    def add_rows(self, entries: Floats, lower: Floats | float) -> None:
        """Rows without an upper bound. `entries` has shape (new rows, columns)."""
        count = len(entries)
        self._highs.addRows(
            count, np.full(count, lower, dtype=float), np.full(count, INFINITY), *_compress(entries)
        )

    def minimise_quadratic(self, matrix: Floats, linear: Floats) -> Floats:
        """The columns x that minimise x'Qx / 2 + linear @ x. Q, of order one, covers the first of them.

        The active-set solver has absolute thresholds. It cycles on about one real problem in a thousand
        when the objective is of order one, and hardly ever when it is magnified.
        """
        size = len(linear)
        padded = np.zeros((size, len(matrix)))
        padded[: len(matrix)] = np.triu(matrix)
        count, starts, indices, values = _compress(padded)

        triangular = highspy.HessianFormat.kTriangular
        self._highs.passHessian(size, count, triangular, starts, indices, _MAGNIFIER * values)
        self._highs.changeColsCost(size, np.arange(size, dtype=np.int32), _MAGNIFIER * linear)
        return self.solve()[0]

    def solve(self) -> tuple[Floats, Floats]:
        """The values of the columns and the duals of the rows."""
        self._highs.run()
        status = self._highs.getModelStatus()
        if status == highspy.HighsModelStatus.kInfeasible:
            raise Infeasible("no weights meet the limits")
        if status != highspy.HighsModelStatus.kOptimal:
            raise SolveError(f"the solver ended with: {self._highs.modelStatusToString(status).lower()}")
        solution = self._highs.getSolution()
        return np.array(solution.col_value), np.array(solution.row_dual)


def _compress(entries: Floats) -> tuple[int, Any, Any, Floats]:
    outer, inner = np.nonzero(entries)
    starts = np.searchsorted(outer, np.arange(len(entries)))
    return len(inner), starts.astype(np.int32), inner.astype(np.int32), entries[outer, inner]
