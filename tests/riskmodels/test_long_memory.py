import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from riskmodels import Ensemble, GarchCopula, Historical, LongMemory
from riskmodels.long_memory import MovingAverages
from tests.support import sample_returns, window_of

RETURNS = sample_returns(5).iloc[:900]
BOTH = {"volatility": "long-memory", "correlation": "long-memory"}


def flawed():
    returns = RETURNS.copy()
    returns.iloc[:400, 3] = np.nan
    returns.iloc[[30, 31, 700, 805], 1] = np.nan
    returns.iloc[798:812, 2] = 0.0
    returns.iloc[802, 0] = -0.4
    return returns


def batch(returns):
    averages = MovingAverages(with_correlation=True)
    averages.update(window_of(returns))
    return averages


def capped_squares(column):
    squares = list(column.iloc[:20] ** 2)
    for value in column.iloc[20:]:
        weights = 0.5 ** (np.arange(len(squares))[::-1] / 60)
        squares.append(min(value**2, 9 * np.average(squares, weights=weights)))
    return pd.Series(squares, column.index)


def by_pandas(returns):
    squares = returns.apply(capped_squares)
    blend = {5: 0.15, 20: 0.3, 60: 0.3, 250: 0.25}
    variances = sum(share * squares.ewm(halflife=days).mean().iloc[-1] for days, share in blend.items())
    z = (returns / np.sqrt(squares.ewm(halflife=20).mean().shift())).clip(-4, 4).iloc[20:]
    correlation = 0.1 * np.eye(z.shape[1])
    for days in (60, 500):
        products = np.array([z.mul(z[name], axis=0).ewm(halflife=days).mean().iloc[-1] for name in z])
        correlation += 0.45 * products / np.sqrt(np.outer(*[np.diag(products)] * 2))
    return variances.to_numpy(), correlation


def test_the_covariance_is_the_blend_of_the_ewmas_of_pandas():
    variances, correlation = by_pandas(RETURNS)
    model = LongMemory().build()
    model.update(window_of(RETURNS))
    expected = correlation * np.sqrt(np.outer(variances, variances))
    np.testing.assert_allclose(model.forecast(5).covariance, 5 * expected, rtol=1e-10)


def test_gaps_and_stale_days_leave_a_variance_where_it_was():
    returns = flawed()
    returns.iloc[800:812, 2] = np.nan
    expected = [by_pandas(returns[[name]].dropna())[0][0] for name in returns]
    np.testing.assert_allclose(batch(flawed()).variances, expected, rtol=1e-10)


@pytest.mark.parametrize("days_given", [250, 2500])
def test_updates_equal_the_batch_across_gaps_and_restarts(days_given):
    returns = flawed()
    averages = batch(returns.iloc[:790])
    for end in (791, 792, 792, 799, 800, 801, 803, 806, 807, 813, 860):
        state, averages = json.loads(json.dumps(averages.state())), MovingAverages(with_correlation=True)
        averages.restore(state)
        averages.update(window_of(returns.iloc[:end].iloc[-days_given:]))
        expected = batch(returns.iloc[:end])
        np.testing.assert_allclose(averages.variances, expected.variances, rtol=1e-11)
        np.testing.assert_allclose(averages.correlation(), expected.correlation(), rtol=1e-11)


def test_updates_equal_the_batch_as_symbols_come_and_go_and_the_past_changes():
    returns = flawed()
    restated = returns.copy()
    restated.iloc[700, 4] += 0.01
    averages = batch(returns.iloc[300:790, :3])
    for table in (
        returns.iloc[:791, :3],
        returns.iloc[:792, [3, 0, 1, 2]],
        returns.iloc[:793, [0, 3]],
        returns.iloc[:800],
        restated.iloc[:801],
        returns.iloc[:600],
    ):
        averages.update(window_of(table))
        np.testing.assert_allclose(averages.variances, batch(table).variances, rtol=1e-11)
        np.testing.assert_allclose(averages.correlation(), batch(table).correlation(), rtol=1e-11)


def test_a_young_stock_is_not_taken_for_a_diversifier():
    rng = np.random.default_rng(1)
    values = 0.01 * (rng.normal(size=(2500, 1)) + 0.5 * rng.normal(size=(2500, 3)))
    values[:-150, 0] = np.nan
    correlation = batch(pd.DataFrame(values, pd.bdate_range("2010", periods=2500), list("ABC"))).correlation()
    assert correlation[0, 1] == pytest.approx(0.9 * 0.8, abs=0.08)


def test_pairs_that_contradict_each_other_still_give_a_matrix_that_can_be_factored():
    rng = np.random.default_rng(2)
    values = 0.01 * rng.normal(size=(1500, 1)) * np.ones(3)
    values[:-60, 0], values[:-60, 2] = np.nan, -values[:-60, 2]
    correlation = batch(pd.DataFrame(values, pd.bdate_range("2010", periods=1500), list("ABC"))).correlation()
    assert np.linalg.eigvalsh(correlation).min() > 0.03


@pytest.mark.parametrize("copula", ["gaussian", "student"])
def test_the_copula_model_follows_them_between_refits(copula):
    model, days = GarchCopula(mean="zero", copula=copula, scenarios=40_000, **BOTH).build(), []
    for end in (898, 899, 900):
        model.update(window_of(RETURNS.iloc[:end]))
        days.append(np.log1p(model.forecast().pooled[0]))
    (variances, correlation), state = by_pandas(RETURNS), model.state()
    assert state["age"]["refit"] == 2
    np.testing.assert_allclose([each["variance"] for each in state["margins"]], variances, rtol=1e-10)
    np.testing.assert_allclose(state["copula"]["correlation"], correlation, rtol=1e-5)
    np.testing.assert_allclose(days[-1].std(axis=0), np.sqrt(variances), rtol=0.1)
    tau = stats.kendalltau(days[-1][:, 0], days[-1][:, 2]).statistic
    assert np.sin(np.pi * tau / 2) == pytest.approx(correlation[0, 2], abs=0.02)
    assert np.corrcoef(days[-2][:, 4], days[-1][:, 4])[0, 1] > 0.999


def test_a_margins_mean_and_tails_are_recovered():
    shocks, values = 0.01 * np.random.default_rng(3).standard_t(5, 1500), [0.0]
    for shock in shocks[1:]:
        values.append(0.3 * values[-1] + shock)
    model = GarchCopula(volatility="long-memory").build()
    model.update(window_of(pd.DataFrame({"A": values}, pd.bdate_range("2010", periods=1500))))
    (margin,) = model.state()["margins"]
    assert margin["parameters"]["ar"] == pytest.approx(0.3, abs=0.07)
    assert 3.5 < margin["parameters"]["nu"] < 7


@pytest.mark.parametrize(
    "choices",
    [
        BOTH,
        {"correlation": "long-memory", "copula": "gaussian", "shrinkage": 0.2},
        {"volatility": "long-memory", "copula": "dcc", "mean": "arma11", "innovations": "skew-t"},
        BOTH | {"tails": "evt", "mean": "constant", "innovations": "normal"},
    ],
)
def test_a_restored_copula_model_equals_one_that_never_stopped(choices):
    settings = GarchCopula(refit_every=4, scenarios=200, **choices)
    unbroken, state = settings.build(), {}
    for end in range(797, 808):
        restored, table = settings.build(), flawed().iloc[:end, : 4 + (end > 803)]
        restored.restore(state)
        for model in (unbroken, restored):
            assert model.update(window_of(table)) == ()
        assert (unbroken.forecast(5).pooled[0] == restored.forecast(5).pooled[0]).all()
        state = json.loads(json.dumps(restored.state(), allow_nan=False))


def test_only_long_memory_asks_for_more_than_the_window():
    assert GarchCopula().memory == 250
    assert GarchCopula(correlation="long-memory").memory == 2500
    assert Ensemble(models=(Historical(), LongMemory())).memory == 2500


def test_other_copulas_refuse_the_correlation():
    with pytest.raises(ValueError, match="correlation is for the gaussian and student copula"):
        GarchCopula(copula="r-vine", correlation="long-memory")
