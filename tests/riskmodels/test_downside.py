import numpy as np
import pandas as pd
import pytest

from riskmodels import GarchCopula
from riskmodels.downside import with_downside
from tests.support import sample_returns, window_of

LONG = {"mean": "zero", "volatility": "long-memory", "correlation": "long-memory", "scenarios": 20_000}


def test_it_is_a_blend_with_the_weighted_products_of_falling_days():
    returns = sample_returns(5).iloc[:400]
    usual, falling = returns.cov(), returns.mul(returns.mean(axis=1) < 0, axis=0)
    products = pd.DataFrame(
        {a: falling.mul(falling[a], axis=0).ewm(halflife=60).mean().iloc[-1] for a in returns}
    )
    blend = 0.7 * usual + 0.3 * products * np.median(np.diag(usual) / np.diag(products))
    variances, correlation = with_downside(np.diag(usual), returns.corr().to_numpy(), returns.to_numpy(), 0.3)
    assert correlation * np.sqrt(np.outer(variances, variances)) == pytest.approx(blend.to_numpy(), rel=1e-5)


def test_of_two_stocks_with_one_volatility_that_which_falls_with_the_market_is_the_riskier():
    random = np.random.default_rng(2)
    market, own = random.normal(0, 0.01, 600), random.normal(0, 0.004, (600, 7))
    betas = np.ones((600, 7))
    betas[:, 0], betas[:, 1] = np.where(market < 0, 1.4, 0.3), np.where(market < 0, 0.3, 1.4)
    returns = pd.DataFrame(betas * market[:, None] + own, sample_returns().index[:600], [*"ABCDEFG"])
    ratios = []
    for share in (0.0, 0.5):
        model = GarchCopula(downside=share, **LONG).build()
        model.update(window_of(returns))
        variances = np.diag(model.forecast().covariance)
        ratios.append(variances[0] / variances[1])
    assert ratios[1] > 1.8 * ratios[0]


def test_a_market_that_never_fell_changes_nothing_and_one_crash_calms_no_other_stock():
    variances, returns = np.full(5, 1e-4), sample_returns(5).iloc[:300].to_numpy().copy()
    assert with_downside(variances, np.eye(5), np.abs(returns), 0.5)[0] == pytest.approx(variances)
    before = with_downside(variances, np.eye(5), returns, 0.5)[0]
    returns[-1, before.argmax()] = -0.9
    after = with_downside(variances, np.eye(5), returns, 0.5)[0]
    assert (after > 0.9 * before).all() and after.max() > 5 * before.max()
