import json

import numpy as np
import pytest
from scipy import optimize, stats
from sklearn import covariance, decomposition

from riskmodels import Dcc, Ensemble, Ewma, FactorAnalysis, GarchCopula, Historical, LedoitWolf, Sample
from riskmodels.copulas.dcc import composite_likelihood
from riskmodels.model import ReturnWindow
from tests.support import sample_returns, window_of

RETURNS = sample_returns(10)
X = np.expm1(RETURNS.iloc[-250:].to_numpy())
MODELS = [
    Sample(),
    Ewma(),
    *(LedoitWolf(target=t) for t in ("identity", "market", "constant-correlation")),
    FactorAnalysis(),
    Dcc(),
    Ensemble(models=(Historical(window=100), GarchCopula(scenarios=100), Ewma())),
]


def fitted(settings, returns=RETURNS, days=1):
    model = settings.build()
    for end in range(len(returns) - days + 1, len(returns) + 1):
        model.update(window_of(returns.iloc[:end]))
    return model


def test_the_rolling_sums_equal_the_windows_covariance_across_gaps_and_restatements():
    returns, model = RETURNS.copy(), Sample(window=60).build()
    returns.iloc[[110, 111, 150], [2, 5]] = np.nan
    for end in [*range(100, 230), 240, 240, 241]:
        returns.iloc[170, 0] += 0.1 * (end == 200)
        model.update(window_of(returns.iloc[:end]))
        expected = np.expm1(returns.iloc[end - 60 : end].dropna()).cov()
        np.testing.assert_allclose(model.forecast().covariance, expected, rtol=0, atol=1e-15)


def test_ewma_is_pandas_exponential_mean_of_products():
    simple = np.expm1(RETURNS)
    expected = simple.mul(simple.iloc[:, 3], axis=0).ewm(alpha=0.04, adjust=False).mean().iloc[-1]
    np.testing.assert_allclose(fitted(Ewma(), days=600).forecast().covariance[3], expected, rtol=1e-10)


def test_shrinkage_to_the_identity_matches_scikit_learn():
    ours = fitted(LedoitWolf(target="identity"), days=30).forecast().covariance
    np.testing.assert_allclose(ours, covariance.ledoit_wolf(X)[0], rtol=1e-9)


@pytest.mark.parametrize("target", ["market", "constant-correlation"])
def test_the_other_targets_match_the_papers_formulas_entry_by_entry(target):
    x, (days, n) = X - X.mean(axis=0), X.shape
    s, market = x.T @ x / days, x.mean(axis=1)
    with_market, variance = x.T @ market / days, market.var()
    mean = (np.corrcoef(x.T).sum() - n) / (n * n - n)
    f, pi, rho = s.copy(), 0.0, 0.0
    for i in range(n):
        for j in range(n):
            noise = x[:, i] * x[:, j] - s[i, j]
            pi += np.mean(noise**2)
            if i == j:
                rho += np.mean(noise**2)
            elif target == "market":
                f[i, j] = with_market[i] * with_market[j] / variance
                slope = (with_market[j] * x[:, i] + with_market[i] * x[:, j] - f[i, j] * market) / variance
                rho += np.mean(slope * market * x[:, i] * x[:, j]) - f[i, j] * s[i, j]
            else:
                f[i, j] = mean * np.sqrt(s[i, i] * s[j, j])
                rho += mean * np.sqrt(s[j, j] / s[i, i]) * np.mean((x[:, i] ** 2 - s[i, i]) * noise)
    intensity = (pi - rho) / np.sum((f - s) ** 2) / days
    assert 0.01 < intensity < 0.99
    ours = fitted(LedoitWolf(target=target)).forecast().covariance
    np.testing.assert_allclose(ours, intensity * f + (1 - intensity) * s, rtol=1e-9)


@pytest.mark.parametrize(("factors", "days"), [(1, 1000), (2, 1000), (3, 250)])
def test_factor_analysis_matches_scikit_learn(factors, days):
    returns = sample_returns()
    x = 100 * np.expm1(returns.iloc[-days:].to_numpy())
    theirs = decomposition.FactorAnalysis(factors, tol=1e-9, svd_method="lapack", max_iter=10**5).fit(x)
    ours = fitted(FactorAnalysis(factors=factors, window=days), returns, days=5).forecast().covariance
    np.testing.assert_allclose(1e4 * ours, theirs.get_covariance(), rtol=1e-3)


def test_the_pair_likelihood_is_scipys_and_its_derivatives_are_right():
    z = np.random.default_rng(1).multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], 50)
    q = target = np.array([[1, 0.4], [0.4, 1]])
    expected = 0.0
    for day in z:
        r = q[0, 1] / np.sqrt(q[0, 0] * q[1, 1])
        expected += stats.multivariate_normal([0, 0], [[1, r], [r, 1]]).logpdf(day) + np.log(2 * np.pi)
        q = 0.05 * target + 0.05 * np.outer(day, day) + 0.9 * q
    value, *slopes = composite_likelihood(z.T.copy(), target, 0.05, 0.9)
    assert value == pytest.approx(expected)
    numeric = optimize.approx_fprime([0.05, 0.9], lambda p: composite_likelihood(z.T.copy(), target, *p)[0])
    assert slopes == pytest.approx(numeric, rel=1e-4)


def test_dcc_recovers_known_parameters_and_tomorrows_covariance():
    random, n, days = np.random.default_rng(1), 15, 4000
    q = target = 0.4 + 0.6 * np.eye(n)
    variances, returns = np.full(n, 1e-4), np.empty((days, n))
    for day in range(days + 1):
        correlation = q / np.sqrt(np.outer(np.diag(q), np.diag(q)))
        if day < days:
            z = np.linalg.cholesky(correlation) @ random.standard_normal(n)
            returns[day] = np.sqrt(variances) * z
            q, variances = (
                0.03 * target + 0.04 * np.outer(z, z) + 0.93 * q,
                2e-6 + 0.08 * returns[day] ** 2 + 0.9 * variances,
            )
    model, dates = Dcc(window=days - 3).build(), np.arange(days).astype("datetime64[D]")
    for end in range(days - 3, days + 1):
        model.update(ReturnWindow(tuple("ABCDEFGHIJKLMNO"), dates[:end], returns[:end]))
    state = model.state()
    assert (state["copula"]["a"], state["copula"]["b"]) == pytest.approx((0.04, 0.93), abs=0.007)
    assert np.mean([m["parameters"]["alpha"] for m in state["margins"]]) == pytest.approx(0.08, abs=0.01)
    truth = correlation * np.sqrt(np.outer(variances, variances))
    assert np.linalg.norm(model.forecast().covariance - truth) < 0.1 * np.linalg.norm(truth)
    assert np.diag(model.forecast(2000).covariance).mean() / 2000 == pytest.approx(1e-4, rel=0.1)


@pytest.mark.parametrize("horizon", [1, 5])
def test_scenarios_have_the_models_moments_and_fresh_ones_are_other_draws(horizon):
    model = fitted(Ewma(scenarios=200_000, degrees_of_freedom=10))
    forecast = model.forecast(horizon)
    returns = forecast.pooled[0]
    np.testing.assert_allclose(returns.mean(axis=0), horizon * X.mean(axis=0), atol=1e-9)
    np.testing.assert_allclose(np.cov(returns.T), forecast.covariance, rtol=0.04)
    assert stats.kurtosis(returns[:, 0]) == pytest.approx(1 / horizon, rel=0.2)
    assert (
        abs(np.corrcoef(model.forecast(horizon, fresh=True).pooled[0][:, 0], returns[:10_000, 0])[0, 1])
        < 0.05
    )


@pytest.mark.parametrize("settings", MODELS, ids=lambda each: type(each).__name__)
def test_a_model_restored_from_json_equals_one_that_never_stopped(settings):
    unbroken, restored = settings.build(), settings.build()
    for end in range(300, 330):
        window = window_of(RETURNS.iloc[:end, : 9 + (end > 310)])
        unbroken.update(window)
        for _ in range(2):  # a restart can come in the middle of a day
            restored.update(window)
            assert (unbroken.forecast(5).pooled[0] == restored.forecast(5).pooled[0]).all()
            state, restored = json.loads(json.dumps(restored.state(), allow_nan=False)), settings.build()
            restored.restore(state)


@pytest.mark.parametrize("flaw", ["constant", "twins", "no common day", "alone", "wide"])
@pytest.mark.parametrize("settings", MODELS[:-1], ids=lambda each: type(each).__name__)
def test_awkward_data_gives_a_usable_forecast(settings, flaw):
    returns = RETURNS.iloc[:60, : 1 if flaw == "alone" else 5].copy()
    if flaw == "no common day":
        returns.iloc[::2, 0] = returns.iloc[1::2, 1] = np.nan
    elif flaw == "wide":
        returns = returns.join(
            type(returns)(np.random.default_rng(1).normal(0, 0.01, (60, 70)), index=returns.index).add_prefix(
                "X"
            )
        )
    elif flaw != "alone":
        returns.iloc[:, 0] = returns.iloc[:, 1] * (flaw == "twins")
    forecast = fitted(settings, returns, days=2).forecast(5)
    assert np.isfinite(forecast.pooled[0]).all()
    assert np.linalg.eigvalsh(forecast.covariance).min() > -1e-15


def test_an_ensemble_keeps_its_members_sets_and_has_the_moments_of_their_mixture():
    members = (Historical(), Ewma(scenarios=200_000, mean="zero"))
    forecast = fitted(Ensemble(models=members, weights=(3, 1))).forecast(5)
    assert forecast.horizon == 1  # all that history can do
    assert [(len(each.returns), each.weight) for each in forecast.scenario_sets] == [
        (250, 0.75),
        (200_000, 0.25),
    ]
    returns, probabilities = forecast.pooled
    np.testing.assert_allclose(forecast.mean, probabilities @ returns, atol=1e-12)
    np.testing.assert_allclose(forecast.covariance, np.cov(returns.T, aweights=probabilities), rtol=0.02)


def test_contributions_are_the_slopes_of_the_risk_and_sum_to_it():
    forecast, weights = fitted(Sample(scenarios=400_000)).forecast(), np.linspace(0.02, 0.18, 10)
    at_var, beyond = forecast.tail_losses(weights, 0.95)
    assert (at_var @ weights, beyond @ weights) == pytest.approx(forecast.tail_risk(weights, 0.95))
    # For an elliptical law, risk plus the mean is proportional to volatility.
    slopes = forecast.covariance @ weights / forecast.volatility(weights) ** 2
    for losses, tolerance in ((at_var, 0.15), (beyond, 0.03)):
        assert losses + forecast.mean == pytest.approx(
            slopes * ((losses + forecast.mean) @ weights), rel=tolerance
        )
