"""The papers' days as a competent user would write them, from arch, scipy, pyvinecopulib and skfolio.

Returns are in per cent, as arch wants them. These find weights only: they keep no books and judge no VaR.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyvinecopulib as pv
from arch import arch_model
from scipy import optimize, special, stats
from skfolio import RiskMeasure
from skfolio.optimization import MeanRisk, ObjectiveFunction

from riskmodels.arrays import Floats
from riskmodels.margins.garch import start_up
from riskmodels.parallel import CORES

VOLATILITIES = {"garch": {}, "gjr": {"o": 1}, "egarch": {"vol": "EGARCH", "o": 1}}


def with_arch(returns: Floats, volatility: str = "garch", law: str = "t") -> Any:
    model = arch_model(returns, mean="AR", lags=1, dist=law, rescale=False, **VOLATILITIES[volatility])
    return model.fit(disp="off", backcast=start_up(returns)[2], show_warning=False)


def scenarios_of(fit: Any, shocks: Floats) -> Floats:
    tomorrow = fit.forecast()
    log_returns = (tomorrow.mean.iloc[-1, 0] + np.sqrt(tomorrow.variance.iloc[-1, 0]) * shocks) / 100
    return np.expm1(np.minimum(log_returns, np.log(2.0)))


def best_ratio(scenarios: Floats, risk: RiskMeasure = RiskMeasure.VARIANCE, **limits: float) -> Floats:
    ratio = MeanRisk(ObjectiveFunction.MAXIMIZE_RATIO, risk, cvar_beta=0.9, **limits)
    return ratio.fit(scenarios).weights_


def student_margins(returns: pd.DataFrame) -> tuple[list[Any], list[Any]]:
    """Each column's fit, and the law of its shocks."""
    fits = [with_arch(series) for series in returns.to_numpy().T.copy()]
    return fits, [stats.t(nu := fit.params["nu"], scale=np.sqrt(1.0 - 2.0 / nu)) for fit in fits]


def fits_and_quantiles(returns: pd.DataFrame, uniforms: Floats) -> list[Floats]:
    """Only that part of Kresta's day, with no copula or optimiser. `uniforms` has a row for each asset."""
    return [law.ppf(row) for law, row in zip(student_margins(returns)[1], uniforms, strict=True)]


def kresta_day(returns: pd.DataFrame, count: int) -> Floats:
    fits, laws = student_margins(returns)
    uniforms = np.column_stack([law.cdf(fit.std_resid[1:]) for fit, law in zip(fits, laws, strict=True)])
    correlation = np.corrcoef(special.ndtri(uniforms).T)

    def misfit(nu: float) -> float:
        values = stats.t.ppf(uniforms, nu)
        joint = stats.multivariate_t.logpdf(values, shape=correlation, df=nu)
        return stats.t.logpdf(values, nu).sum() - joint.sum()

    nu = optimize.minimize_scalar(misfit, bounds=(2.5, 200), options={"xatol": 0.1}).x
    drawn = stats.t.cdf(stats.multivariate_t.rvs(shape=correlation, df=nu, size=count, random_state=1), nu)
    columns = [scenarios_of(fit, law.ppf(u)) for fit, law, u in zip(fits, laws, drawn.T, strict=True)]
    return best_ratio(np.column_stack(columns), max_weights=0.25)


@dataclass
class EvtMargin:
    fit: Any
    uniforms: Floats
    quantile: Callable[[Floats], Floats]

    @classmethod
    def of(cls, fit: Any) -> "EvtMargin":
        z = fit.std_resid[1:]
        low, high = np.quantile(z, [0.1, 0.9])
        left, right = (stats.genpareto(*stats.genpareto.fit(x[x > 0], floc=0)) for x in (low - z, z - high))
        grid = np.linspace(low, high, 33)
        centre = special.ndtr((grid[:, None] - z) / (0.9 * z.std() * len(z) ** -0.2)).mean(axis=1)
        centre = 0.1 + 0.8 * (centre - centre[0]) / (centre[-1] - centre[0])

        def quantile(u: Floats) -> Floats:
            tail = np.where(u < 0.1, low - left.isf(u / 0.1), high + right.isf((1 - u) / 0.1))
            return np.where((u < 0.1) | (u > 0.9), tail, np.interp(u, centre, grid))

        tail = np.where(z < low, 0.1 * left.sf(low - z), 1.0 - 0.1 * right.sf(z - high))
        return cls(fit, np.where((z < low) | (z > high), tail, np.interp(z, grid, centre)), quantile)


def vine_day(
    margins: Sequence[EvtMargin], count: int, last: Any = None, is_star: bool = False
) -> tuple[Any, Floats]:
    """The vine and its scenarios. With the `last` vine, its structure and families are kept."""
    controls = pv.FitControlsVinecop(
        pv.families.itau, "itau", selection_criterion="mbicv", select_trunc_lvl=True, num_threads=CORES
    )
    data = np.clip([margin.uniforms for margin in margins], 1e-10, 1 - 1e-10).T
    if last is None:  # the library selects no C-vine, so its roots go by the strength of their correlations
        star = pv.CVineStructure((np.abs(np.corrcoef(data.T)).sum(axis=0).argsort() + 1).tolist())
        vine = pv.Vinecop.from_data(data, controls, structure=star if is_star else None)
    else:
        vine = last.fit(data, controls)
    drawn = vine.sample(count, num_threads=CORES).T
    columns = [scenarios_of(each.fit, each.quantile(u)) for each, u in zip(margins, drawn, strict=True)]
    return vine, np.column_stack(columns)


def siqueira_day(returns: pd.DataFrame, count: int, last: Sequence[Any] = (None, None)) -> list[Any]:
    """The index is the last column. Returns the two vines.

    It has less to do than ours: no MA term, no weekly portfolios, and no ratio to VaR, which skfolio lacks.
    """
    margins = [
        EvtMargin.of(min((with_arch(each, name, "skewt") for name in VOLATILITIES), key=lambda fit: fit.aic))
        for each in returns.to_numpy().T.copy()
    ]
    vines = []
    for is_star, old in zip((False, True), last, strict=True):
        vine, scenarios = vine_day(margins, count, old, is_star)
        for risk in (RiskMeasure.VARIANCE, RiskMeasure.CVAR, RiskMeasure.SEMI_VARIANCE):
            best_ratio(scenarios[:, :-1], risk)
        best_ratio(scenarios[:, :-1] - scenarios[:, -1:])
        vines.append(vine)
    return vines
