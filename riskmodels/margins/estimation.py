"""Re-estimating a margin, choosing its family, and the order of what is tried when that fails."""

import math
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from riskmodels.arrays import Floats
from riskmodels.margins.fitting import Family, checked_start_up, fit_garch
from riskmodels.margins.garch import GarchParameters
from riskmodels.model import FitError

EWMA = GarchParameters(constant=0.0, ar=0.0, omega=0.0, alpha=0.04, beta=0.96, nu=6.0)
"""The last resort has nothing to estimate. Its tails are those of a typical stock."""


@dataclass(frozen=True)
class Estimate:
    """`fallback` says what was used instead of the usual fit, and `reason` why."""

    parameters: GarchParameters
    log_likelihood: float | None = None
    aic: float | None = None
    fallback: str | None = None
    reason: str | None = None


def choose_margin(
    returns: Floats, families: Sequence[Family], last: Mapping[str, GarchParameters], also_cold: bool
) -> tuple[Estimate, dict[str, GarchParameters]]:
    """The family with the lowest AIC, and the parameters to start each from next time, by volatility."""
    estimates = {
        f.volatility: estimate_margin(returns, f, last.get(f.volatility), also_cold) for f in families
    }
    best = min(estimates.values(), key=lambda e: (math.inf if e.aic is None else e.aic, e.parameters == EWMA))
    return best, {**last, **{name: e.parameters for name, e in estimates.items() if e.parameters != EWMA}}


def estimate_margin(
    returns: Floats, family: Family, last: GarchParameters | None, also_cold: bool
) -> Estimate:
    """Climb from the `last` parameters; failing that use a cold start, arch, `last` itself, or EWMA.

    With `also_cold` a cold start is run even when the warm one succeeds, and the better one is kept. ARMA
    always has one: its highest peak changes so often that a warm start is on another a tenth of the time.
    """

    def fit(start: GarchParameters | None) -> Estimate:
        parameters, value = fit_garch(returns, family, start)
        return Estimate(parameters, value, 2.0 * (family.size - value))

    try:
        estimate = fit(last)
    except FitError as error:
        reason = str(error)
    else:
        with suppress(FitError):
            if last is not None and (also_cold or family.mean == "arma11"):
                return min(estimate, fit(None), key=lambda each: each.aic or 0.0)
        return estimate

    if last is not None:
        with suppress(FitError):
            return replace(fit(None), fallback="cold start", reason=reason)
    with suppress(FitError):
        return Estimate(fit_with_arch(returns, family), fallback="arch", reason=reason)
    return Estimate(last or EWMA, fallback="last good parameters" if last else "EWMA", reason=reason)


def fit_with_arch(returns: Floats, family: Family) -> GarchParameters:
    """The nearest family that arch has: it lacks the MA term and these two skewed laws."""
    scale, _, backcast = checked_start_up(returns)

    from arch import arch_model  # seconds to import, and seldom needed

    is_log, is_normal = family.volatility == "egarch", family.innovations == "normal"
    model = arch_model(
        returns / scale,
        mean="Zero" if family.mean == "zero" else "AR",
        lags=int(family.mean in ("ar1", "arma11")),
        vol="EGARCH" if is_log else "GARCH",
        o=int(family.volatility != "garch"),
        dist="normal" if is_normal else "t",
        hold_back=1,
        rescale=False,
    )
    try:
        with warnings.catch_warnings(action="ignore"):
            result = model.fit(disp="off", show_warning=False, backcast=backcast / scale**2)
    except np.linalg.LinAlgError as error:
        raise FitError(f"arch failed: {error}") from error
    found = {name: float(value) for name, value in result.params.items()}
    beta, nu = min(found["beta[1]"], 0.9999), found.get("nu", 500.0)
    if result.convergence_flag != 0 or not np.isfinite(result.params).all() or found["alpha[1]"] < -1e-6:
        raise FitError("arch did not converge")
    omega = found["omega"] + (1.0 - beta) * math.log(scale**2) if is_log else found["omega"] * scale**2
    mean = found.get("Const", 0.0) * scale, found.get("y[1]", 0.0)
    kinds = family.volatility, "normal" if is_normal else "t"
    return GarchParameters(
        *mean, omega, found["alpha[1]"], beta, nu, 0.0, found.get("gamma[1]", 0.0), 0.0, *kinds
    )
