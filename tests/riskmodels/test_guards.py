"""No model is fooled by a shock, or by a price that stands still."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from riskmodels import MODELS, GarchCopula, Sample
from riskmodels.copulas import COPULAS
from strategies import MinCVaR, Strategy
from tests.support import window_of

LONG = {"volatility": "long-memory", "correlation": "long-memory"}
KINDS = {name: kind() for name, kind in MODELS.items()} | {
    **{f"copula {name}": GarchCopula(copula=name, scenarios=20_000) for name in COPULAS if name != "student"},
    "arma, egarch, evt": GarchCopula(mean="arma11", volatility="egarch", tails="evt"),
    "gjr, empirical": GarchCopula(mean="constant", volatility="gjr", tails="empirical", innovations="skew-t"),
    "auto": GarchCopula(mean="zero", volatility="auto", innovations="normal"),
    "long margins": GarchCopula(**LONG),
}
SLOW = ("copula factor", "copula mixture", "copula c-vine")
every_kind = pytest.mark.parametrize(
    "settings",
    [pytest.param(each, id=name, marks=[pytest.mark.slow] * (name in SLOW)) for name, each in KINDS.items()],
)


def calm(ar=0.0, days=270, seed=5):
    """Without clustering, so that a fitted variance hardly reacts. The first symbol has the AR term."""
    rng = np.random.default_rng(seed)
    values = 0.01 * (rng.uniform(-1.5, 1.5, (days, 3)) + 0.5 * rng.normal(size=(days, 1)))
    for day in range(1, days):
        values[day, 0] += ar * values[day - 1, 0]
    return pd.DataFrame(values, pd.bdate_range("2020", periods=days), list("ABC"))


def cvar(model, level=0.95, horizon=1):
    forecast = model.forecast(horizon)
    return forecast.tail_risk(np.eye(len(forecast.symbols))[0], level)[1]


def updated(settings, *tables):
    model = settings.build()
    for table in tables:
        model.update(table)
    return model


def notes(model):
    return dict(model.state()["guards"]["notes"])


@every_kind
@pytest.mark.parametrize(("ar", "move"), [(-0.4, -0.2), (0.4, 0.2)])
def test_a_shock_never_lowers_a_stocks_risk(settings, ar, move):
    returns = calm(ar)
    returns.iloc[-1, 0] = move
    returns.iloc[-1 - settings.window, 0] = -0.05  # which leaves the window on that day
    model = updated(settings, returns.iloc[:-1])
    before = cvar(model)
    model.update(returns)
    assert cvar(model) > before * (1.0 if move < 0 else 0.98)  # a rise has no margin for sampling noise
    assert cvar(updated(settings, returns)) > before * 0.95  # on other draws


@every_kind
@pytest.mark.parametrize("spells", [[(180, 200), (267, 270)], [(180, 270)], [(30, 130), (262, 270)]])
def test_stale_prices_never_collapse_it(settings, spells):
    returns = calm()
    for start, end in spells:
        returns.iloc[start:end, 0] = 0.0
    assert 0.6 < cvar(updated(settings, returns)) / (2.06 * calm().A.std()) < 2.0


@pytest.mark.parametrize("settings", [KINDS[name] for name in MODELS if name != "ensemble"])
def test_an_ordinary_day_is_left_exactly_as_the_model_saw_it(settings):
    model, bare, returns = settings.build(), settings._bare_model(1), calm(-0.4)
    returns.iloc[-2:, 1] = 0.0
    for end in (269, 270):
        for each in (model, bare):
            each.update(window_of(returns.iloc[:end]))
        assert (model.forecast().pooled[0] == bare.forecast().pooled[0]).all()
        assert notes(model) == {}


def test_a_guard_moves_one_symbol_keeps_the_moments_true_and_says_what_it_did():
    returns, settings = calm(-0.4), GarchCopula(refit_every=20)
    returns.iloc[-1, 0] = -0.2
    model, bare = updated(settings, returns.iloc[:-1]), settings._bare_model(1)
    weekly, mean = cvar(model, horizon=5), model.forecast().mean[0]
    bare.update(window_of(returns.iloc[:-1]))
    for each in (model, bare):
        assert each.update(window_of(returns)) == ()
    forecast, scenarios = model.forecast(), model.forecast().pooled[0]
    assert cvar(bare) < 0.0
    assert forecast.mean[0] == pytest.approx(mean, abs=1e-5)
    assert cvar(model, horizon=5) > weekly
    assert (scenarios[:, 1:] == bare.forecast().pooled[0][:, 1:]).all()
    np.testing.assert_allclose(forecast.mean, scenarios.mean(axis=0), atol=1e-12)
    np.testing.assert_allclose(forecast.covariance, np.cov(scenarios.T))
    assert list(notes(model)) == ["A"]
    assert "after its move of -18.1% on 2021-01-12" in notes(model)["A"]


def test_the_floor_outlasts_a_halt_and_a_restart_and_then_ends():
    returns, settings = calm(-0.4, 280), GarchCopula(refit_every=50, scenarios=2000)
    returns.iloc[260, 0], returns.iloc[261:268, 0] = -0.2, np.nan
    unbroken = updated(settings, returns.iloc[:260])
    before, state = cvar(unbroken), unbroken.state()
    for end in range(261, 276):
        restored = settings.build()
        restored.restore(json.loads(json.dumps(state, allow_nan=False)))
        for model in (unbroken, restored):
            model.update(returns.iloc[:end].iloc[-250:])
        assert (unbroken.forecast().pooled[0] == restored.forecast().pooled[0]).all()
        assert end > 268 or cvar(unbroken) > before
        state = restored.state()
    assert state["guards"]["shocks"] == []


def test_a_fall_that_turns_out_to_be_a_split_leaves_no_floor():
    returns = calm()
    returns.iloc[-2, 0] = -0.7
    model = updated(Sample(), returns.iloc[:-2], returns.iloc[:-1])
    assert len(model.state()["guards"]["shocks"]) == 1
    model.update(calm())
    assert model.state()["guards"]["shocks"] == []


def test_a_state_from_before_the_guards_is_guarded_too():
    returns, settings = calm(-0.4), GarchCopula(refit_every=20)
    returns.iloc[-1, 0] = -0.2
    bare, model = settings._bare_model(1), settings.build()
    bare.update(window_of(returns.iloc[:-1]))
    model.restore(bare.state())
    model.update(returns)
    assert cvar(model) > cvar(bare)


@pytest.mark.parametrize("settings", [Sample(), GarchCopula(tails="evt"), MODELS["historical"]()])
def test_the_risk_that_a_model_tells_is_that_of_its_scenarios(settings):
    model = (replace(settings, scenarios=200_000) if hasattr(settings, "scenarios") else settings).build()
    model.update(calm(-0.4))
    told = model.state()["guards"]
    assert [row[0] for row in told["cvar"]] == pytest.approx([cvar(model), cvar(model, 0.99)], rel=0.02)
    assert told["mean"] == pytest.approx(model.forecast().mean, abs=1e-5)


@pytest.mark.parametrize(
    ("market", "symbols", "day", "volatility"),
    [
        ("sp500", "TSCO JNJ KO XOM JPM PG WMT IBM", "2016-09-08", 0.0154),
        ("b3", "BBDC4 PETR4 VALE3 ITSA4 ABEV3 CMIG4", "2011-02-18", 0.018),
    ],
)
def test_neither_a_real_crash_nor_a_real_flat_spell_draws_the_money(
    real_data, market, symbols, day, volatility
):
    prices = pd.read_csv(real_data / market / "stocks.csv", index_col=0)[symbols.split()]
    forecast = updated(GarchCopula(), np.log(prices).diff().loc[:day]).forecast()
    weights = Strategy(objective=MinCVaR()).decide(forecast.symbols, forecast, {}).weights
    assert weights.get(forecast.symbols[0], 0.0) < 0.1
    assert np.sqrt(forecast.covariance[0, 0]) == pytest.approx(volatility, rel=0.25)
