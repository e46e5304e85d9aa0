"""Every mean, variance model, innovation and tail, each against something independent."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from arch import arch_model
from arch.univariate import SkewStudent
from scipy import integrate, special, stats

from riskmodels.margins import likelihood, tails
from riskmodels.margins.fitting import Family, fit_garch, to_point
from riskmodels.margins.garch import GarchParameters, filter_garch, start_up
from riskmodels.margins.innovations import INNOVATIONS, density
from riskmodels.margins.pareto import fit_pareto
from tests.support import sample_returns

RETURNS = 100 * sample_returns()
Z = np.linspace(-9, 9, 181)
TRUTH = {
    "garch": GarchParameters(0.05, 0.5, 0.05, 0.08, 0.88, 7.0, ma=-0.3),
    "gjr": GarchParameters(0.05, 0.5, 0.05, 0.03, 0.87, 7.0, ma=-0.3, gamma=0.12, volatility="gjr"),
    "egarch": GarchParameters(0.05, 0.5, 0.01, 0.15, 0.96, 7.0, ma=-0.3, gamma=-0.08, volatility="egarch"),
}
SKEWS = {"normal": 0.0, "t": 0.0, "skew-t": -0.2, "gh-skew-t": -0.8}
FAMILIES = list(itertools.product(TRUTH, INNOVATIONS))


def evaluate(returns, volatility, law, point):
    work = np.empty((likelihood.WORK_ROWS, len(returns) - 1))
    kinds = likelihood.VOLATILITIES[volatility], INNOVATIONS[law]
    return likelihood.evaluate(returns, start_up(returns)[2], *kinds, np.array(point), work), work[:9].sum(
        axis=1
    )


def hyperbolic(nu, skew):
    """scipy's generalised hyperbolic law, whose limit at a = |b| is the skew-t, standardised."""
    deviation = np.sqrt(2 * skew**2 / ((nu - 2) ** 2 * (nu - 4)) + 1 / (nu - 2))
    return stats.genhyperbolic(
        -nu / 2, abs(skew) * (1 + 1e-12), skew, -skew / (nu - 2) / deviation, 1 / deviation
    )


@pytest.mark.parametrize(("nu", "skew"), [(2.5, 0.4), (6.0, -0.3), (40.0, 0.0)])
def test_the_skew_t_is_hansens_in_other_clothes(nu, skew):
    theirs, shape = SkewStudent(), [nu, np.tanh(skew)]
    expected = np.exp(theirs.loglikelihood(shape, Z, np.ones_like(Z), individual=True))
    np.testing.assert_allclose(density("skew-t", Z, nu, skew), expected, rtol=1e-10)
    scores = np.linspace(-5, 5, 101)
    np.testing.assert_allclose(
        tails.skew_t_quantiles(scores, nu, skew),
        theirs.ppf(special.ndtr(scores), shape),
        rtol=1e-5,
        atol=1e-6,
    )


@pytest.mark.parametrize(("nu", "skew"), [(4.5, -0.3), (8.0, 1.5), (30.0, -6.0)])
def test_the_hyperbolic_skew_t_matches_scipy_and_is_standardised(nu, skew):
    law = hyperbolic(nu, skew)
    np.testing.assert_allclose(density("gh-skew-t", Z, nu, skew), law.pdf(Z), rtol=1e-6)
    table = tails.quantile_table(
        GarchParameters(0, 0, 1, 0, 0, nu, skew=skew, innovations="gh-skew-t"), {"kind": "parametric"}
    )
    for score in (-3.5, -1.0, 0.0, 2.5):
        below = integrate.quad(law.pdf, -np.inf, np.interp(score, tails.SCORES, table))[0]
        assert special.ndtri(below) == pytest.approx(score, abs=3e-4)
    if nu > 6:
        moments = [
            integrate.quad(
                lambda z, k=k: z**k * density("gh-skew-t", np.array([z]), nu, skew)[0],
                -300,
                300,
                points=[-5, 0, 5],
            )[0]
            for k in range(3)
        ]
        assert moments == pytest.approx([1, 0, 1], abs=1e-3)


@pytest.mark.parametrize("law", ["t", "skew-t", "gh-skew-t"])
def test_without_skew_each_law_is_students(law):
    np.testing.assert_allclose(density(law, Z, 5.0, 0.0), stats.t(5, scale=np.sqrt(3 / 5)).pdf(Z), rtol=1e-7)


@pytest.mark.parametrize(("volatility", "law"), FAMILIES)
def test_every_score_matches_finite_differences(volatility, law):
    returns = RETURNS.KO.to_numpy()[:300].copy()
    point = np.array(to_point(replace(TRUTH[volatility], skew=SKEWS[law]), 1.0))
    gradient = evaluate(returns, volatility, law, point)[1]
    for index, step in enumerate(1e-6 * np.eye(9)):
        if (volatility, index) != ("garch", 5) and (law, index) != ("t", 8):  # these are not parameters
            above, below = (evaluate(returns, volatility, law, point + sign * step)[0] for sign in (1, -1))
            assert gradient[index] == pytest.approx((above - below) / 2e-6, rel=2e-5, abs=2e-3)


@pytest.mark.parametrize(("volatility", "law"), [pair for pair in FAMILIES if pair[1] != "gh-skew-t"])
@pytest.mark.parametrize("symbol", ["AAPL", "JPM", "XOM"])
def test_recursions_likelihoods_and_maxima_match_arch(symbol, volatility, law):
    returns = RETURNS[symbol].to_numpy().copy()
    shape = {"vol": "EGARCH" if volatility == "egarch" else "GARCH", "o": int(volatility != "garch")}
    theirs = arch_model(returns, mean="AR", lags=1, dist=law.replace("-", ""), **shape).fit(
        disp="off", backcast=start_up(returns)[2]
    )
    v = theirs.params
    mean_and_variance = v["Const"], v["y[1]"], v["omega"], v["alpha[1]"], v["beta[1]"]
    nu, skew = v.get("nu", v.get("eta", 500.0)), np.arctanh(v.get("lambda", 0.0))
    parameters = GarchParameters(*mean_and_variance, nu, 0.0, v.get("gamma[1]", 0.0), skew, volatility, law)
    np.testing.assert_allclose(filter_garch(returns, parameters)[1], theirs.std_resid[1:], rtol=1e-8)
    assert evaluate(returns, volatility, law, to_point(parameters, 1.0))[0] == pytest.approx(
        theirs.loglikelihood, abs=1e-7
    )
    assert fit_garch(returns, Family("ar1", volatility, law))[1] >= theirs.loglikelihood - 0.05


def simulate(p, law, days):
    random = np.random.default_rng(3)
    if law == "gh-skew-t":  # as a normal mixture, which is its definition
        mixing = 1 / random.chisquare(p.nu, days)
        draws = hyperbolic(p.nu, p.skew).args[3] + hyperbolic(p.nu, p.skew).args[4] * (
            p.skew * mixing + np.sqrt(mixing) * random.standard_normal(days)
        )
    else:
        draws = (
            random.standard_normal(days)
            if law == "normal"
            else SkewStudent().ppf(random.random(days), [p.nu, np.tanh(p.skew)])
        )
    returns, shock, variance = [0.0], 0.0, 1.0
    for z in draws:
        mean, shock = p.constant + p.ar * returns[-1] + p.ma * shock, z * np.sqrt(variance)
        returns.append(mean + shock)
        if p.volatility == "egarch":
            variance = np.exp(
                p.omega + p.alpha * (abs(z) - np.sqrt(2 / np.pi)) + p.gamma * z + p.beta * np.log(variance)
            )
        else:
            variance = p.omega + (p.alpha + p.gamma * (z < 0)) * shock**2 + p.beta * variance
    return np.array(returns)


@pytest.mark.parametrize(("volatility", "law"), FAMILIES)
def test_known_parameters_are_recovered_and_filtering_daily_equals_one_batch(volatility, law):
    truth = replace(TRUTH[volatility], skew=SKEWS[law])
    returns = simulate(truth, law, 30_000)
    found = fit_garch(returns, Family("arma11", volatility, law))[0]
    tolerances = {
        "constant": 0.015,
        "ar": 0.05,
        "ma": 0.05,
        "omega": 0.015,
        "alpha": 0.02,
        "gamma": 0.02,
        "beta": 0.02,
    }
    tolerances |= {} if law == "normal" else {"nu": 0.8, "skew": 0.25 if law == "gh-skew-t" else 0.03}
    assert {
        name: abs(getattr(found, name) - getattr(truth, name)) < most for name, most in tolerances.items()
    } == dict.fromkeys(tolerances, True)
    margin = filter_garch(returns[:1000], found)[0]
    for log_return in returns[1000:1100]:
        margin = margin.advance(log_return)
    batch = filter_garch(returns[:1100], found)[0]
    assert (margin.mean, margin.variance) == pytest.approx((batch.mean, batch.variance), rel=1e-10)


@pytest.mark.parametrize("shape", [-0.2, 0.01, 0.3])
def test_the_pareto_fit_matches_scipy_and_the_truth(shape):
    excesses = stats.genpareto(shape, scale=0.6).rvs(5000, random_state=1)
    assert fit_pareto(excesses) == pytest.approx(stats.genpareto.fit(excesses, floc=0)[::2], abs=5e-4)
    assert fit_pareto(excesses) == pytest.approx((shape, 0.6), abs=0.05)


def test_evt_has_pareto_tails_and_a_kernel_centre_that_meet():
    residuals = stats.t(5).rvs(1200, random_state=2)
    fitted = tails.fit_tails("evt", residuals)
    table = tails.quantile_table(None, fitted)
    low, high = np.quantile(residuals, [0.1, 0.9])

    def uniform(z):
        return special.ndtr(tails.to_scores(np.array(z), table, fitted))

    assert (np.diff(table[np.abs(tails.SCORES) < 6]) > 0).all()
    assert uniform([low - 1e-6, low + 1e-6, high - 1e-6, high + 1e-6]) == pytest.approx(
        [0.1, 0.1, 0.9, 0.9], abs=1e-4
    )
    shape, _, scale = stats.genpareto.fit(low - residuals[residuals < low], floc=0)
    assert uniform([low - 2])[0] == pytest.approx(0.1 * stats.genpareto.sf(2, shape, scale=scale), rel=2e-3)
    kernel = stats.gaussian_kde(residuals, 0.9 * (high - low) / 2.563 * 1200**-0.2 / residuals.std(ddof=1))
    assert uniform([0.3])[0] == pytest.approx(
        0.1 + 0.8 * kernel.integrate_box_1d(low, 0.3) / kernel.integrate_box_1d(low, high), abs=5e-4
    )


def test_empirical_uniforms_are_ranks_over_n_plus_one():
    residuals = np.array([0.3, -2.0, 0.3, 1.0, 5.0])
    fitted = tails.fit_tails("empirical", residuals)
    table = tails.quantile_table(None, fitted)
    assert special.ndtr(tails.to_scores(residuals, table, fitted)) == pytest.approx(
        stats.rankdata(residuals) / 6
    )
    assert (table.min(), table.max()) == (-2, 5)


def test_the_ks_diagnostic_matches_scipy():
    scores = 1.1 * np.random.default_rng(1).standard_normal(500)
    theirs = stats.kstest(scores, "norm")
    assert tails.uniformity(scores) == pytest.approx((theirs.statistic, theirs.pvalue), rel=0.03)
