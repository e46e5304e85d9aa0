"""Least CVaR over a region (Rockafellar and Uryasev 2000), solved through a reduced dual.

The dual has one row for each column of the region and one more, however many scenarios there are:

    maximise    floors @ p
    subject to  rows.T @ p + returns.T @ q <= charge,    sum(q) = 1,
                0 <= q <= probability / (1 - level),    p >= 0 but for the equations

and the duals of its rows are the region's columns and VaR. At the optimum q is at its upper bound for losses
beyond VaR and zero for losses short of it. So only scenarios near VaR get a column; those deep in the tail
are fixed, the rest are left out, and any found on the wrong side of VaR get a column in the next round. When
none is left the solution is that of the whole programme.
"""

import numpy as np
from numpy.typing import NDArray

from riskmodels import Forecast
from riskmodels.arrays import Floats
from riskmodels.forecast import worst_scenarios
from strategies.highs import INFINITY, Programme
from strategies.region import Region

_TOLERANCE = 1e-9


def unit_scale(forecast: Forecast) -> float:
    """Brings returns to order one, so that the solver's absolute tolerances mean the same for any market."""
    return 1.0 / max(float(np.sqrt(np.diag(forecast.covariance).mean())), 1e-6)


def band_width(assets: int, tail_size: float) -> int:
    """How many scenarios on each side of VaR to start with, and to add in a round."""
    return 2 * assets + int(0.1 * tail_size)


def most_misplaced(side: Floats, excess_losses: Floats, most: int) -> NDArray[np.intp]:
    """`side` is +1 for a scenario taken to be beyond VaR, -1 for one taken to be short of it, else 0."""
    errors = -side * excess_losses
    wrong = np.flatnonzero(errors > _TOLERANCE)
    return wrong if len(wrong) <= most else np.sort(wrong[np.argpartition(-errors[wrong], most)[:most]])


def least_cvar(region: Region, returns: Floats, probabilities: Floats, mass: float, guess: Floats) -> Floats:
    """The weights with the least mean loss in the worst `mass`, plus the region's charge."""
    count, assets = returns.shape
    # q is in units of one average scenario's probability over the tail's mass.
    capacity, tail_size = probabilities * count, mass * count
    band, scale = band_width(assets, tail_size), unit_scale(region.problem.require_forecast())

    worst, inside = worst_scenarios(-(returns @ guess), probabilities, mass, extra=band)
    fixed, entering = np.split(worst[: inside + band + 1], [max(inside - band, 0)])
    side = np.full(count, -1.0)
    side[fixed] = 1.0

    ceilings = scale * (tail_size * region.charge - region.over_columns(capacity[fixed] @ returns[fixed]))
    rest = tail_size - capacity[fixed].sum()
    floors = np.append(np.full(len(ceilings), -INFINITY), rest)
    programme = Programme(floors, np.append(ceilings, rest), region.problem.time_limit)
    signs = np.where(np.arange(len(region.rows)) < region.EQUATIONS, -INFINITY, 0.0)
    programme.add_columns(region.rows, -region.floors, signs, INFINITY)

    while len(entering):
        entries = np.column_stack([region.over_columns(scale * returns[entering]), np.ones(len(entering))])
        # The column of a fixed scenario takes back what was fixed.
        taken = capacity[entering] * (side[entering] > 0.0)
        programme.add_columns(entries, 0.0, -taken, capacity[entering] - taken)
        side[entering] = 0.0
        solution = -programme.solve()[1]
        entering = most_misplaced(side, -scale * (returns @ solution[:assets]) - solution[-1], band)
    return region.weights(solution)
