import json

import numpy as np
import pytest
from arch import arch_model
from scipy import stats

from riskmodels import Fallback, Forecast, GarchCopula, Historical, ScenarioSet
from riskmodels.copulas.mixture import MixtureCopula
from riskmodels.model import FitError
from strategies import MinCVaR, Strategy
from tests.support import sample_returns, window_of

RETURNS = sample_returns(5)


def updated(settings, returns, seed=1):
    model = settings.build(seed)
    model.update(window_of(returns))
    return model


def scenarios(model):
    return model.forecast().scenario_sets[0].returns


def test_historical_scenarios_are_the_windows_complete_days():
    returns = RETURNS.iloc[:60].copy()
    returns.iloc[55, 2] = np.nan
    forecast = updated(Historical(window=30), returns).forecast()
    expected = np.expm1(returns.iloc[-30:].dropna())
    np.testing.assert_allclose(forecast.scenario_sets[0].returns, expected)
    np.testing.assert_allclose(forecast.mean, expected.mean())
    np.testing.assert_allclose(forecast.covariance, expected.cov())


def test_tail_risk_on_a_worked_case():
    forecast = Forecast.from_scenarios(("A",), -np.arange(1.0, 31.0)[:, None] / 100)
    # 5 % of 30 scenarios is the worst one and half of the next.
    assert forecast.tail_risk(np.ones(1), 0.95) == pytest.approx((0.29, (0.30 + 0.5 * 0.29) / 1.5))
    assert forecast.tail_risk(np.ones(1), 0.90) == pytest.approx((0.27, 0.29))


def test_tail_risk_weighs_scenario_sets():
    sets = ScenarioSet(np.full((10, 1), -0.1), 0.02), ScenarioSet(np.full((10, 1), -0.01), 0.98)
    forecast = Forecast(("A",), 1, np.zeros(1), np.eye(1), sets)
    assert forecast.tail_risk(np.ones(1), 0.95) == pytest.approx((0.01, (0.02 * 0.1 + 0.03 * 0.01) / 0.05))


def test_a_forecast_cannot_be_changed():
    with pytest.raises(ValueError, match="read-only"):
        scenarios(updated(Historical(), RETURNS))[0, 0] = 1.0


@pytest.mark.parametrize("copula", ["gaussian", "student"])
def test_scenarios_follow_the_fitted_margins(copula):
    model = updated(GarchCopula(window=1000, copula=copula, scenarios=100_000), RETURNS)
    logs = np.log1p(scenarios(model))
    for column, margin in zip(logs.T, model.state()["margins"], strict=True):
        nu = margin["parameters"]["nu"]
        law = stats.t(nu, margin["mean"], np.sqrt(margin["variance"] * (nu - 2) / nu))
        assert column.mean() == pytest.approx(margin["mean"], abs=1e-5)
        assert np.quantile(column, [0.01, 0.05, 0.95]) == pytest.approx(law.ppf([0.01, 0.05, 0.95]), rel=0.04)
    taus = [stats.kendalltau(each[:, 0], each[:, 2]).statistic for each in (logs, RETURNS.to_numpy()[-1000:])]
    assert taus[0] == pytest.approx(taus[1], abs=0.05)


def test_parameters_change_only_on_refit_days_and_variances_daily():
    model, states = GarchCopula(refit_every=5, scenarios=100).build(), []
    for end in range(300, 311):
        model.update(window_of(RETURNS.iloc[:end]))
        states.append(model.state()["margins"][0])
    changed = [day for day in range(1, 11) if states[day]["parameters"] != states[day - 1]["parameters"]]
    assert changed == [5, 10]
    assert len({state["variance"] for state in states}) == 11


def test_days_share_their_draws_until_the_next_reselection():
    model, days = GarchCopula(reselect_every=2, scenarios=2000).build(), []
    for end in range(300, 303):
        model.update(window_of(RETURNS.iloc[:end]))
        days.append(scenarios(model)[:, 0])
    assert np.corrcoef(days[0], days[1])[0, 1] > 0.99
    assert abs(np.corrcoef(days[1], days[2])[0, 1]) < 0.1


def test_the_seed_chooses_the_draws():
    first, again, other = (
        scenarios(updated(GarchCopula(scenarios=100), RETURNS, seed)) for seed in (1, 1, 2)
    )
    assert (first == again).all()
    assert not (first == other).any()


RICH = [
    {},
    {"copula": "mixture", "mean": "arma11", "volatility": "gjr", "innovations": "skew-t"},
    {"copula": "r-vine", "volatility": "auto", "tails": "evt"},
    {
        "copula": "c-vine",
        "volatility": "egarch",
        "innovations": "normal",
        "tails": "empirical",
        "criterion": "aic",
    },
    {"copula": "factor", "groups": 2, "mean": "zero", "innovations": "gh-skew-t"},
]


@pytest.mark.parametrize("choices", RICH)
def test_a_model_restored_from_json_every_day_equals_one_that_never_stopped(choices):
    settings = GarchCopula(refit_every=3, reselect_every=7, scenarios=200, **choices)
    unbroken, state = settings.build(), {}
    for end in range(300, 315):
        restored = settings.build()
        restored.restore(state)
        for model in (unbroken, restored):
            model.update(window_of(RETURNS.iloc[:end]))
        assert (unbroken.forecast(5).pooled[0] == restored.forecast(5).pooled[0]).all()
        state = json.loads(json.dumps(restored.state()))


def test_a_joining_symbol_leaves_the_other_margins_alone():
    states = []
    for columns in (4, 5):
        model = updated(GarchCopula(refit_every=10, scenarios=100), RETURNS.iloc[:300, :4])
        model.update(window_of(RETURNS.iloc[:301, :columns]))
        assert scenarios(model).shape == (100, columns)
        states.append(model.state()["margins"][:4])
    assert states[0] == states[1]


@pytest.mark.parametrize("flaw", ["constant", "stale run", "crash", "twins", "gaps", "no common day", "wide"])
@pytest.mark.parametrize("choices", RICH)
def test_awkward_data_gives_a_finite_forecast(flaw, choices):
    returns = RETURNS.iloc[:60].copy()
    if flaw == "constant":
        returns.iloc[:, 0] = 0.0
    elif flaw == "stale run":
        returns.iloc[10:, 0] = 0.0
    elif flaw == "crash":
        returns.iloc[-1, 0] = np.log(0.1)
    elif flaw == "twins":
        returns.iloc[:, 0] = returns.iloc[:, 1]
    elif flaw == "gaps":
        returns.iloc[[0, 20, 59], 0] = np.nan
    elif flaw == "no common day":
        returns.iloc[::2, 0] = returns.iloc[1::2, 1] = np.nan
    else:
        noise = np.random.default_rng(1).normal(0, 0.01, (60, 70))
        returns = returns.join(type(returns)(noise, index=returns.index).add_prefix("X"))
    model = GarchCopula(window=60, scenarios=500, **choices | {"criterion": "mbicv"}).build()
    used = {(fallback.subject, fallback.used) for fallback in model.update(window_of(returns))}
    for forecast in (model.forecast(), model.forecast(21)):
        assert np.isfinite(forecast.covariance).all()
        assert forecast.pooled[0].min() >= -1
        weights = Strategy(objective=MinCVaR()).decide(forecast.symbols, forecast, {}).weights
        assert sum(weights.values()) == pytest.approx(1)
    expected = {"constant": {("AAPL", "EWMA")}, "no common day": {("copula", "EWMA")}}
    assert used >= expected.get(flaw, set())
    json.dumps(model.state(), allow_nan=False)


def test_paths_have_the_mean_and_variance_that_arch_forecasts():
    model = updated(GarchCopula(window=1000, innovations="normal", scenarios=200_000), RETURNS)
    logs, margin = np.log1p(model.forecast(21).scenario_sets[0].returns[:, 0]), model.state()["margins"][0]
    values = [margin["parameters"][name] for name in ("constant", "ar", "omega", "alpha", "beta")]
    theirs = (
        arch_model(RETURNS.to_numpy()[-1000:, 0], mean="AR", lags=1, rescale=False)
        .fix(values)
        .forecast(horizon=21)
    )
    reach = np.cumsum(values[1] ** np.arange(21))[::-1]  # of each day's shock into the sum
    assert logs.mean() == pytest.approx(theirs.mean.iloc[-1].sum(), abs=1e-5)  # a few gains are capped
    assert logs.var() == pytest.approx(theirs.residual_variance.iloc[-1] @ reach**2, rel=0.02)


def test_paths_keep_the_dependence_between_assets():
    model = updated(GarchCopula(copula="gaussian", innovations="normal"), RETURNS)
    daily, weekly = (np.corrcoef(model.forecast(days).pooled[0].T) for days in (1, 5))
    np.testing.assert_allclose(weekly, daily, atol=0.04)


def test_the_volatility_model_is_chosen_by_aic_and_kept_until_the_next_reselection():
    alone = [
        updated(GarchCopula(window=900, volatility=name), RETURNS[:1000]).state()
        for name in ("garch", "gjr", "egarch")
    ]
    model = updated(GarchCopula(window=900, volatility="auto"), RETURNS[:1000])
    for index, margin in enumerate(model.state()["margins"]):
        assert margin["diagnostics"]["aic"] == min(
            state["margins"][index]["diagnostics"]["aic"] for state in alone
        )
    chosen = [margin["parameters"]["volatility"] for margin in model.state()["margins"]]
    model.update(window_of(RETURNS[:1060]))
    assert [margin["parameters"]["volatility"] for margin in model.state()["margins"]] == chosen


@pytest.mark.parametrize(("failures", "used"), [(1, "cold start"), (2, "last good parameters")])
def test_a_copula_falls_back_in_order(monkeypatch, failures, used):
    model, fit, left = updated(GarchCopula(copula="mixture"), RETURNS[:300]), MixtureCopula.fit, [failures]
    before = model.state()["copula"]

    def failing(*arguments):
        left[0] -= 1
        if left[0] >= 0:
            raise FitError("made to fail")
        return fit(*arguments)

    monkeypatch.setattr(MixtureCopula, "fit", failing)
    assert model.update(window_of(RETURNS[:301])) == (Fallback("copula", used, "made to fail"),)
    assert (model.state()["copula"] == before) == (failures == 2)
