from dataclasses import astuple

import numpy as np
import pytest
from arch import arch_model

from riskmodels.margins import estimation
from riskmodels.margins.estimation import EWMA, estimate_margin
from riskmodels.margins.fitting import Family, fit_garch
from riskmodels.margins.garch import GarchParameters, filter_garch, start_up
from riskmodels.margins.garch_likelihood import WORK_ROWS, derivatives, log_likelihood
from riskmodels.model import FitError
from tests.support import sample_returns

RETURNS = sample_returns()


def series(symbol, days=1223):
    return RETURNS[symbol].to_numpy()[-days:].copy()


def arch_fit(returns, **mean):
    model = arch_model(returns, dist="t", rescale=False, hold_back=1, **(mean or {"mean": "AR", "lags": 1}))
    return model.fit(disp="off", backcast=start_up(returns)[2])


@pytest.mark.parametrize("days", [1223, 250])
@pytest.mark.parametrize("symbol", RETURNS.columns)
def test_likelihood_is_no_lower_than_archs(symbol, days):
    returns = series(symbol, days)
    # arch needs percent returns, whose density is a hundredth of that of fractions.
    theirs = arch_fit(100 * returns).loglikelihood + (days - 1) * np.log(100)
    assert fit_garch(returns)[1] >= theirs - 0.05


@pytest.mark.parametrize(("mean", "name"), [("zero", "Zero"), ("constant", "Constant")])
def test_simpler_means_match_arch(mean, name):
    returns = 100 * series("KO")
    parameters, likelihood = fit_garch(returns, Family(mean))
    assert likelihood == pytest.approx(arch_fit(returns, mean=name).loglikelihood, abs=1e-3)
    assert parameters.ar == 0
    assert (parameters.constant == 0) == (mean == "zero")


def test_recursion_likelihood_and_forecast_equal_archs_at_the_same_parameters():
    returns = 100 * series("JPM", 300)
    theirs = arch_fit(returns)
    parameters = GarchParameters(*theirs.params)
    margin, residuals = filter_garch(returns, parameters)
    np.testing.assert_allclose(residuals, theirs.std_resid[1:], rtol=1e-10)
    assert margin.mean == pytest.approx(theirs.forecast().mean.iloc[-1, 0])
    last = [1, theirs.resid[-1] ** 2, theirs.conditional_volatility[-1] ** 2]
    assert margin.variance == pytest.approx(theirs.params.iloc[2:5] @ last, rel=1e-10)
    constant, ar, omega, alpha, beta, nu = theirs.params
    point = np.array([constant, ar, omega, alpha, beta / (1 - alpha), 1 / nu])
    ours = log_likelihood(returns, start_up(returns)[2], point, np.empty((WORK_ROWS, 299)))
    assert ours == pytest.approx(theirs.loglikelihood, abs=1e-8)


@pytest.mark.parametrize("point", [[0.05, -0.1, 0.1, 0.12, 0.9, 0.2], [-0.2, 0.3, 0.6, 0.4, 0.3, 0.02]])
def test_score_and_hessian_match_finite_differences(point):
    returns, work = 60 * series("GE", 200), np.empty((WORK_ROWS, 199))

    def at(where):
        gradient, hessian = np.empty(6), np.empty((6, 6))
        value = log_likelihood(returns, 0.8, where, work)
        derivatives(returns, 0.8, where, work, gradient, hessian)
        return value, gradient, hessian

    _, gradient, hessian = at(np.array(point))
    for index, step in enumerate(1e-6 * np.eye(6)):
        above, below = at(point + step), at(point - step)
        assert gradient[index] == pytest.approx((above[0] - below[0]) / 2e-6, rel=1e-5, abs=1e-4)
        np.testing.assert_allclose(hessian[index], (above[1] - below[1]) / 2e-6, rtol=1e-5, atol=1e-3)


def test_known_parameters_are_recovered():
    truth = GarchParameters(5e-4, 0.1, 4e-6, 0.08, 0.9, 6.0)
    returns, variance = [0.0], 2e-4
    for draw in np.random.default_rng(1).standard_t(6, 50_000) * np.sqrt(4 / 6):
        shock = draw * np.sqrt(variance)
        returns.append(truth.constant + truth.ar * returns[-1] + shock)
        variance = truth.omega + truth.alpha * shock**2 + truth.beta * variance
    errors = np.subtract(astuple(fit_garch(np.array(returns))[0])[:6], astuple(truth)[:6])
    assert (np.abs(errors) < [1.5e-4, 0.015, 1e-6, 0.01, 0.012, 0.5]).all()


def test_a_warm_start_reaches_the_cold_maximum():
    for symbol in RETURNS:
        returns = series(symbol)
        warm = fit_garch(returns[1:], start=fit_garch(returns[:-1])[0])[1]
        assert warm == pytest.approx(fit_garch(returns[1:])[1], abs=1e-3)


def test_filtering_day_by_day_equals_one_batch():
    returns = series("XOM", 400)
    parameters = fit_garch(returns)[0]
    margin = filter_garch(returns[:300], parameters)[0]
    for log_return in returns[300:]:
        margin = margin.advance(log_return)
    batch = filter_garch(returns, parameters)[0]
    assert (margin.mean, margin.variance) == pytest.approx((batch.mean, batch.variance), rel=1e-5)


@pytest.mark.parametrize(
    ("failing", "has_last", "used"),
    [
        ({"warm"}, True, "cold start"),
        ({"warm", "cold"}, True, "arch"),
        ({"warm", "cold", "arch"}, True, "last good parameters"),
        ({"cold", "arch"}, False, "EWMA"),
    ],
)
def test_fallbacks_come_in_order(monkeypatch, failing, has_last, used):
    returns, last = series("KO"), GarchParameters(0.0, 0.0, 1e-5, 0.2, 0.7, 9.0)
    best = fit_garch(returns)[0]

    def failing_fit(returns, family, start=None):
        if ("warm" if start else "cold") in failing:
            raise FitError("made to fail")
        return fit_garch(returns, family, start)

    def failing_arch(returns, family):
        raise FitError("made to fail")

    monkeypatch.setattr(estimation, "fit_garch", failing_fit)
    if "arch" in failing:
        monkeypatch.setattr(estimation, "fit_with_arch", failing_arch)
    estimate = estimate_margin(returns, Family(), last if has_last else None, also_cold=False)
    assert (estimate.fallback, estimate.reason) == (used, "made to fail")
    expected = {"last good parameters": last, "EWMA": EWMA}.get(used, best)
    assert astuple(estimate.parameters)[:6] == pytest.approx(astuple(expected)[:6], rel=0.02)


def test_a_bug_is_not_taken_for_a_failed_fit(monkeypatch):
    monkeypatch.setattr(estimation, "fit_garch", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        estimate_margin(series("KO"), Family(), None, also_cold=False)
