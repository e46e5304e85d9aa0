"""Maximum likelihood for one margin of one family."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np

from riskmodels.arrays import Floats
from riskmodels.margins import garch_likelihood, likelihood, tail_search
from riskmodels.margins.garch import GarchParameters, start_up
from riskmodels.margins.innovations import INNOVATIONS
from riskmodels.model import FitError

Mean = Literal["zero", "constant", "ar1", "arma11"]
Innovations = Literal["normal", "t", "skew-t", "gh-skew-t"]

# (alpha, persistence). On a year of data the likelihood often has three peaks: ordinary clustering, short
# memory, and a slow drift. One start misses the highest on about a tenth of real windows.
_COLD_STARTS = ((0.1, 0.9), (0.2, 0.25), (0.01, 0.998))
# AR and MA terms that nearly cancel form a ridge, with peaks anywhere along it.
_ARMA_ROOTS = (-0.95, -0.6, 0.6, 0.95)
_COLD_TAIL = 1 / 6
_MIN_DEVIATION = 1e-8
_NO_PEAK = "the likelihood search did not converge"
_PLAIN = np.array([0, 1, 3, 4, 6, 7])  # the coordinates of `garch_likelihood` among those of `likelihood`
_TAIL = 7


@dataclass(frozen=True)
class Family:
    """A "long-memory" one is for returns that are standardised already, so its variance is fixed at one."""

    mean: Mean = "ar1"
    volatility: str = "garch"
    innovations: Innovations = "t"

    @property
    def size(self) -> int:
        """The number of parameters."""
        lower, upper = _bounds(self)
        return int(np.count_nonzero(lower < upper))

    @property
    def is_plain(self) -> bool:
        """The common case has an exact Hessian, which takes a third of the time."""
        is_garch = likelihood.VOLATILITIES[self.volatility] == likelihood.GARCH
        return is_garch and self.innovations == "t" and self.mean != "arma11"


_TAIL_ONLY = Family("zero", "long-memory", "t")


@cache
def _bounds(family: Family) -> tuple[Floats, Floats]:
    """On the search point, for returns of unit variance. Those on omega and nu are arch's."""
    terms = ("zero", "constant", "ar1", "arma11").index(family.mean)
    limits, heaviest = [10.0, 0.999 if terms < 3 else 0.98, 0.98], 1 / 2.05
    pairs = [(-limit, limit) if index < terms else (0.0, 0.0) for index, limit in enumerate(limits)]
    if family.volatility == "egarch":
        # With a negative alpha the filter does not forget its start, and the likelihood turns chaotic.
        pairs += [(-10.0, 10.0), (0.0, 2.0), (-1.0, 1.0), (0.0, 0.9999)]
    elif family.volatility == "long-memory":
        # With its variance fixed, a nu near 2 would serve only to narrow the law.
        pairs, heaviest = [*pairs, (1.0, 1.0), (0.0, 0.0), (0.0, 0.0), (0.0, 0.0)], 1 / 3
    else:
        pairs += [
            (1e-8, 10.0),
            (0.0, 0.9999),
            (0.0, 1.9999 if family.volatility == "gjr" else 0.0),
            (0.0, 1.0),
        ]
    pairs += {
        "normal": [(1 / 500, 1 / 500), (0.0, 0.0)],
        "t": [(1 / 500, heaviest), (0.0, 0.0)],
        "skew-t": [(1 / 500, heaviest), (-1.5, 1.5)],
        "gh-skew-t": [(1 / 100, 1 / 4.1), (-30.0, 30.0)],
    }[family.innovations]
    lower, upper = np.array(pairs).T.copy()
    return lower, upper


def checked_start_up(returns: Floats) -> tuple[float, float, float]:
    """`start_up`, for returns to which a likelihood can be fitted."""
    deviation, slope, backcast = start_up(returns)
    _require_variation(deviation)
    return deviation, slope, backcast


def _require_variation(deviation: float) -> None:
    if not deviation > _MIN_DEVIATION:
        raise FitError("the returns do not vary")


def fit_garch(
    returns: Floats,
    family: Family = Family(),
    start: GarchParameters | None = None,
) -> tuple[GarchParameters, float]:
    """Maximum-likelihood parameters for daily log `returns`, and their log-likelihood.

    With `start` the search climbs from there. Without, it keeps the best of a few standard starts.
    """
    if family == _TAIL_ONLY:
        return _fit_tail(returns[1:], family, 1.0 / start.nu if start else _COLD_TAIL)
    scale, slope, backcast = checked_start_up(returns)
    scale = 1.0 if family.volatility == "long-memory" else scale
    if start is None:
        drift, is_log = float(returns.mean()) / scale * (1.0 - slope), family.volatility == "egarch"
        variances = [
            [0.0, 2 * a, 0.0, p] if is_log else [1 - p, a, a, (p - a) / (1 - a)] for a, p in _COLD_STARTS
        ]
        points = np.array([[drift, slope, 0.0, *variance, _COLD_TAIL, 0.0] for variance in variances])
        if family.mean == "arma11":
            ridge = [
                [drift * (1 - root), root, slope - root, *variances[0], _COLD_TAIL, 0.0]
                for root in _ARMA_ROOTS
            ]
            points = np.vstack([points, ridge])
    else:
        points = np.array([to_point(start, scale)])

    scaled, (lower, upper) = returns / scale, _bounds(family)
    kinds = likelihood.VOLATILITIES[family.volatility], INNOVATIONS[family.innovations]
    work = np.empty((likelihood.WORK_ROWS, len(returns) - 1))
    best, peak = -math.inf, None
    for point in points:
        if family.is_plain:
            plain = point[_PLAIN]
            value, converged = garch_likelihood.climb(
                scaled, backcast / scale**2, plain, lower[_PLAIN], upper[_PLAIN], work
            )
            point[:], point[_PLAIN] = 0.0, plain
        else:
            value, converged = likelihood.climb(
                scaled, backcast / scale**2, *kinds, point, lower, upper, work
            )
        if converged and value > best:
            best, peak = value, point
    if peak is None:
        raise FitError(_NO_PEAK)
    return from_point(peak.tolist(), scale, family), best - (len(returns) - 1) * math.log(scale)


def _fit_tail(shocks: Floats, family: Family, start: float) -> tuple[GarchParameters, float]:
    _require_variation(float(shocks.std()) if len(shocks) else 0.0)
    point, upper = (bounds.tolist() for bounds in _bounds(family))  # they differ only in the tail
    if (peak := tail_search.climb(shocks, start, point[_TAIL], upper[_TAIL])) is None:
        raise FitError(_NO_PEAK)
    point[_TAIL], value = peak
    return from_point(point, 1.0, family), value


def to_point(p: GarchParameters, scale: float) -> list[float]:
    """The search point for returns that are divided by `scale`."""
    if p.volatility == "egarch":
        variance = [p.omega - (1.0 - p.beta) * math.log(scale**2), p.alpha, p.gamma, p.beta]
    else:
        share = p.beta / max(1.0 - p.alpha - p.gamma / 2.0, 1e-9)
        variance = [p.omega / scale**2, p.alpha, p.alpha + p.gamma, share]
    return [p.constant / scale, p.ar, p.ma, *variance, 1.0 / p.nu, p.skew]


def from_point(point: list[float], scale: float, family: Family) -> GarchParameters:
    constant, ar, ma, omega, alpha, second, third, tail, skew = point
    if family.volatility == "egarch":
        omega, gamma, beta = omega + (1.0 - third) * math.log(scale**2), second, third
    else:
        gamma = second - alpha if family.volatility == "gjr" else 0.0
        omega, beta = omega * scale**2, third * (1.0 - alpha - gamma / 2.0)
    kinds = family.volatility, family.innovations
    return GarchParameters(constant * scale, ar, omega, alpha, beta, 1.0 / tail, ma, gamma, skew, *kinds)
