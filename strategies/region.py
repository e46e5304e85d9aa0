"""A problem's limits and costs as linear rows, which every convex objective shares."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from riskmodels.arrays import Floats
from strategies.bounds import project
from strategies.highs import INFINITY, Programme
from strategies.objective import Problem, SolveError

LARGEST_SCALE = 1e4  # of a ratio's k: portfolios with a smaller share of the best gain are not looked at
_SIZE = 100.0  # any positive number would do; this keeps y well above the quadratic solver's tolerances


@dataclass(frozen=True, eq=False)
class Region:
    """Columns z = (y, sales, k) >= 0 with rows @ z >= floors, the first two rows being equations.

    The weights are y / k. There is a sale for each holding, of at least k * current - y, so `charge @ z` is k
    times the cost of trading. Usually k is one. For a ratio it is whatever makes the numerator one, which
    leaves only the denominator to minimise (Charnes and Cooper 1962).
    """

    problem: Problem
    rows: Floats
    floors: Floats
    charge: Floats

    EQUATIONS = 2

    @classmethod
    def of(cls, problem: Problem) -> Self:
        current, assets = problem.current, len(problem.current)
        counts_trades = problem.max_turnover is not None or np.any(problem.cost)
        held = np.flatnonzero(current > 0.0) if counts_trades else np.empty(0, dtype=int)
        y, sales, (k,) = np.split(np.eye(assets + len(held) + 1), [assets, assets + len(held)])

        def traded(rates: Floats) -> Floats:
            return rates @ y + 2.0 * rates[held] @ sales - (rates @ current) * k

        rows = [
            y.sum(axis=0) - k,
            k,
            (y - np.outer(problem.lower, k))[problem.lower > 0.0],
            (np.outer(problem.upper, k) - y)[problem.upper < 1.0],
            sales + y[held] - np.outer(current[held], k),
        ]
        if len(problem.ceilings):
            rows.append(np.outer(problem.ceilings, k) - problem.limits @ y)
        if problem.max_turnover is not None:
            rows.append(problem.max_turnover * k - traded(np.ones(assets)))
        stacked = np.vstack(rows)
        floors = np.zeros(len(stacked))
        floors[1] = 1.0
        return cls(problem, stacked, floors, traded(np.full(assets, problem.cost)))

    @property
    def assets(self) -> int:
        return len(self.problem.current)

    def over_columns(self, by_asset: Floats) -> Floats:
        """`by_asset`, or each row of it, with zeros for the columns after y."""
        padded = np.zeros((*by_asset.shape[:-1], len(self.charge)))
        padded[..., : self.assets] = by_asset
        return padded

    def for_ratio(self, gains: Floats, best: float) -> Self:
        """With the numerator gains @ w less the cost of trading, whose greatest value is `best`."""
        rows = np.vstack([self.rows, -self.rows[1]])
        rows[1] = (self.over_columns(gains) - self.charge) / best
        return replace(
            self, rows=rows, floors=np.append(self.floors, -LARGEST_SCALE), charge=0.0 * self.charge
        )

    def weights(self, columns: Floats) -> Floats:
        scaled = columns[: self.assets]
        return np.clip(scaled / scaled.sum(), self.problem.lower, self.problem.upper)

    def programme(self, cost: Floats | float, size: float = 1.0) -> Programme:
        ceilings = np.full(len(self.floors), INFINITY)
        ceilings[: self.EQUATIONS] = self.floors[: self.EQUATIONS]
        programme = Programme(size * self.floors, size * ceilings, self.problem.time_limit)
        programme.add_columns(self.rows.T, cost, 0.0, INFINITY)
        return programme

    def highest(self, gains: Floats) -> tuple[float, Floats]:
        """The greatest gains @ w less the cost of trading, and the weights that have it."""
        net = self.over_columns(gains) - self.charge
        columns = self.programme(-net / max(np.abs(net).max(), 1e-300)).solve()[0]
        return float(net @ columns), self.weights(columns)

    def least_quadratic(self, matrix: Floats, linear: Floats | None = None) -> Floats:
        """The columns that minimise y'Qy / 2 + linear @ z. Q need only be positive semi-definite."""
        unit = max(float(np.diag(matrix).mean()), 1e-14)
        slopes = np.zeros(len(self.charge)) if linear is None else _SIZE * linear / unit
        hessian = matrix / unit + 1e-9 * np.eye(len(matrix))
        try:
            return self.programme(0.0, _SIZE).minimise_quadratic(hessian, slopes) / _SIZE
        except SolveError:
            return self._by_interior_point(hessian, slopes / _SIZE)

    def _by_interior_point(self, hessian: Floats, slopes: Floats) -> Floats:
        """Slower, but it cannot cycle as HiGHS does on a singular matrix or a degenerate corner."""
        import clarabel

        width, settings = len(slopes), clarabel.DefaultSettings()
        settings.verbose, settings.time_limit = False, self.problem.time_limit
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-10
        solution = clarabel.DefaultSolver(
            sparse.csc_matrix(np.pad(np.triu(hessian), (0, width - self.assets))),
            slopes,
            sparse.csc_matrix(-np.vstack([self.rows, np.eye(width)])),
            -np.append(self.floors, np.zeros(width)),
            [
                clarabel.ZeroConeT(self.EQUATIONS),
                clarabel.NonnegativeConeT(len(self.rows) + width - self.EQUATIONS),
            ],
            settings,
        ).solve()
        if not str(solution.status).endswith("Solved"):
            raise SolveError(f"both solvers failed, the second with: {solution.status}")
        return np.array(solution.x)


def nearest_allowed(weights: Floats, problem: Problem) -> Floats:
    """The weights nearest to these, in squared distance, that meet all the limits of `problem`."""
    bounded = project(weights, problem.lower, problem.upper)
    if problem.allows(bounded):
        return bounded
    region = Region.of(problem)
    return region.weights(region.least_quadratic(np.eye(len(weights)), -region.over_columns(weights)))
