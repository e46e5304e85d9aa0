"""Re-estimating a margin, and the order of what is tried when that fails."""

import warnings
from contextlib import suppress
from dataclasses import astuple

import numpy as np

from riskmodels.arrays import Floats
from riskmodels.margins.garch import GarchParameters, Mean, checked_start_up, fit_garch
from riskmodels.model import Fallback, FitError

EWMA = GarchParameters(constant=0.0, ar=0.0, omega=0.0, alpha=0.04, beta=0.96, nu=6.0)
"""The last resort has nothing to estimate. Its tails are those of a typical stock."""


def estimate_margin(
    symbol: str, returns: Floats, mean: Mean, last: GarchParameters | None, also_cold: bool
) -> tuple[GarchParameters, Fallback | None]:
    """Climb from the `last` parameters; failing that use a cold start, arch, `last` itself, or EWMA.

    With `also_cold` a cold start is run even when the warm one succeeds, and the better one is kept.
    """
    try:
        parameters, likelihood = fit_garch(returns, mean, last)
    except FitError as error:
        parameters, used = _fall_back(returns, mean, last)
        return parameters, Fallback(symbol, used, str(error))
    if also_cold and last is not None:
        with suppress(FitError):
            rival, rival_likelihood = fit_garch(returns, mean)
            if rival_likelihood > likelihood:
                parameters = rival
    return parameters, None


def _fall_back(returns: Floats, mean: Mean, last: GarchParameters | None) -> tuple[GarchParameters, str]:
    if last is not None:
        with suppress(FitError):
            return fit_garch(returns, mean)[0], "cold start"
    with suppress(FitError):
        return fit_with_arch(returns, mean), "arch"
    if last is not None and last != EWMA:
        return last, "last good parameters"
    return EWMA, "EWMA"


def fit_with_arch(returns: Floats, mean: Mean) -> GarchParameters:
    scale, _, backcast = checked_start_up(returns)

    from arch import arch_model  # seconds to import, and seldom needed

    model = arch_model(
        returns / scale,
        mean="Zero" if mean == "zero" else "AR",
        lags=1 if mean == "ar1" else 0,
        dist="t",
        hold_back=1,
        rescale=False,
    )
    try:
        with warnings.catch_warnings(action="ignore"):
            result = model.fit(disp="off", show_warning=False, backcast=backcast / scale**2)
    except np.linalg.LinAlgError as error:
        raise FitError(f"arch failed: {error}") from error
    *mean_terms, omega, alpha, beta, nu = result.params.tolist()
    constant, ar = [*mean_terms, 0.0, 0.0][:2]
    parameters = GarchParameters(constant * scale, ar, omega * scale**2, alpha, beta, nu)
    if result.convergence_flag != 0 or not np.isfinite(astuple(parameters)).all():
        raise FitError("arch did not converge")
    return parameters
