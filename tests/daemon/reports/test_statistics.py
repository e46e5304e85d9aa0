import math

import empyrical
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from skfolio import measures

from daemon.market.rates import Rates
from daemon.reports import coverage, statistics
from daemon.reports.record import Record, Span
from daemon.reports.significance import equal_sharpe, superior_ability
from tests.support import sample_prices


def record_of(values):
    dates = np.busday_offset("2020-01-01", np.arange(len(values))).astype(str)
    return Record(dates, np.array(values, float), float(values[0]))


@pytest.mark.parametrize("risk_free", [0.0, 0.05])
@pytest.mark.parametrize("symbol", ["AAPL", "GE"])
def test_figures_match_empyrical_and_skfolio(symbol, risk_free, monkeypatch):
    monkeypatch.setattr(np, "NINF", -np.inf, raising=False)  # empyrical still uses it
    prices = sample_prices(21)
    returns, index = (prices[s].pct_change().dropna() for s in (symbol, "SP500"))
    own, rate, plain = (
        record_of(prices[symbol].to_numpy()),
        (1 + risk_free) ** (1 / 252) - 1,
        returns.to_numpy(),
    )
    found = statistics.performance(own, Rates.constant(risk_free))
    found |= statistics.against(own, record_of(prices.SP500.to_numpy()), Rates.constant(risk_free))
    alpha, beta = empyrical.alpha_beta(returns, index, rate)
    expected = {
        "total_return": empyrical.cum_returns_final(returns),
        "annual_return": empyrical.annual_return(returns),
        "annual_volatility": empyrical.annual_volatility(returns),
        "sharpe_ratio": empyrical.sharpe_ratio(returns, rate),
        "sortino_ratio": empyrical.sortino_ratio(returns, rate),
        "calmar_ratio": empyrical.calmar_ratio(returns),
        "max_drawdown": -empyrical.max_drawdown(returns),
        "information_ratio": empyrical.excess_sharpe(returns, index) * math.sqrt(252),
        "alpha": alpha,
        "beta": beta,
        "worst_six_months": -empyrical.roll_max_drawdown(returns, 126).min(),
        "worst_day": measures.worst_realization(plain),
        "semi_deviation": measures.semi_deviation(plain, biased=True),
        "historical_var_95": measures.value_at_risk(plain),
        "realized_cvar_95": measures.cvar(plain),
        "cdar_95": measures.cdar(measures.get_drawdowns(plain, compounded=True)),
    }
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-9)


def test_a_worked_case_with_two_drawdowns():
    found = statistics.performance(record_of([100, 90, 100, 125, 100, 110, *[110] * 15]))
    assert found["average_drawdown"] == pytest.approx((0.1 + 0.2) / 2)
    assert found["drawdown_deviation"] == pytest.approx(math.sqrt((0.1**2 + 0.2**2) / 20))
    assert found["downside_frequency"] == pytest.approx(2 / 20)
    assert found["upside_potential"] == pytest.approx((1 / 9 + 0.25 + 0.1) / 20 / math.sqrt(0.05 / 20))
    assert found["worst_six_months"] is None
    assert statistics.break_even(np.array([1.01, 0.996]), np.array([1.0, 2.0])) == pytest.approx(
        0.006 / 3.002
    )


def test_cornish_fisher_nears_the_quantile_of_a_skewed_law():
    law = stats.gamma(20, loc=-0.04, scale=0.002)
    returns = np.random.default_rng(1).permutation(law.ppf((np.arange(20_000) + 0.5) / 20_000))
    found = statistics.performance(record_of(np.cumprod([1, *(1 + returns)])))["cornish_fisher_var_95"]
    assert found == pytest.approx(-law.ppf(0.05), rel=2e-3)
    assert found != pytest.approx(-stats.norm(law.mean(), law.std()).ppf(0.05), rel=0.05)


def test_the_standard_error_of_the_sharpe_ratio_is_its_spread():
    paths = np.cumprod(1 + np.random.default_rng(1).normal(5e-4, 0.01, (400, 300)), axis=1)
    found = pd.DataFrame([statistics.performance(record_of(path)) for path in paths])
    assert found.sharpe_standard_error.mean() == pytest.approx(found.sharpe_ratio.std(), rel=0.1)


@pytest.mark.parametrize("values", [[5.0], [5.0] * 200, [5.0, *[0.0] * 200], [1.0, 1e12]])
def test_odd_records_give_numbers_or_nothing(values):
    for record in (record_of(values), record_of(values).within(Span("2050"))):
        found = statistics.performance(record) | statistics.against(record, record)
        assert all(value is None or math.isfinite(value) for value in found.values())
        assert found["sharpe_ratio"] is None or min(values) == 0


def test_coverage_tests_equal_likelihood_ratios_from_scipy():
    is_breach = np.random.default_rng(1).random(500) < 0.07
    is_breach[100:104] = True
    found, hits = coverage.coverage(is_breach, 95), is_breach.sum()
    rate = stats.power_divergence([hits, 500 - hits], [25, 475], lambda_=0)
    runs = stats.chi2_contingency(pd.crosstab(is_breach[:-1], is_breach[1:]), correction=False, lambda_=0)
    both = stats.chi2.sf(rate.statistic + runs.statistic, 2)
    assert list(found.values()) == pytest.approx([rate.pvalue, runs.pvalue, both])
    assert coverage.coverage(np.zeros(300, bool), 99)["kupiec_p_99"] == pytest.approx(0.0141, abs=1e-4)
    assert set(coverage.coverage(is_breach[:99], 95).values()) == {None}


def test_basels_requirement_follows_the_breaches_of_the_last_250_days():
    value_at_risk, is_breach = np.full(252, 0.02), np.arange(252) < 5
    assert coverage.basel(value_at_risk, is_breach) == {
        "capital_requirement": pytest.approx((3.4 + 3.0) / 2 * 0.02),
        "basel_zone": "green",
    }
    value_at_risk[-1], is_breach[-20:] = 0.5, True
    assert coverage.basel(value_at_risk, is_breach) == {
        "capital_requirement": pytest.approx((4 * 0.02 + 0.5) / 2),
        "basel_zone": "red",
    }


def test_coverage_tests_reject_a_true_forecast_at_their_nominal_rate():
    found = pd.DataFrame(
        [coverage.coverage(row, 95) for row in np.random.default_rng(1).random((2000, 4000)) < 0.05]
    )
    print((found < 0.05).mean())
    assert (found < 0.05).mean().between(0.035, 0.07).all()


def market(random, days, assets):
    """Equal means and variances, a common factor, fat tails and clustered volatility."""
    level = np.convolve(random.normal(0, 0.1, days + 19), np.ones(20), "valid")
    shocks = random.standard_t(6, (days, 1)) + random.standard_t(6, (days, assets))
    return 3e-4 + 0.007 * np.exp(level)[:, None] * shocks


@pytest.mark.parametrize("trials", [200, pytest.param(2000, marks=pytest.mark.slow)])
def test_bootstrap_tests_reject_equal_portfolios_at_their_nominal_rate(trials):
    random, p_values = np.random.default_rng(1), []
    for _ in range(trials):
        returns = market(random, 500, 6)
        p_values.append(
            [superior_ability(returns[:, 1:], returns[:, 0], 199), equal_sharpe(returns[:, :2], 199)]
        )
    rates = (np.array(p_values) <= 0.05).mean(axis=0)
    print(rates)
    assert rates == pytest.approx(0.05, abs=0.01 + 2 * math.sqrt(0.05 * 0.95 / trials))


def test_bootstrap_tests_find_a_real_lead_and_none_in_a_twin():
    returns = market(np.random.default_rng(2), 2000, 4) + np.array([0, 0.002, 0, 0])
    assert superior_ability(returns[:, 1:], returns[:, 0]) < 0.01 > equal_sharpe(returns[:, :2])
    assert superior_ability(returns[:, :1], returns[:, 1]) > 0.3
    assert superior_ability(returns[:, :1], returns[:, 0]) == equal_sharpe(returns[:, [0, 0]]) == 1
    assert superior_ability(returns[:99, 1:], returns[:99, 0]) is equal_sharpe(returns[:99, :2]) is None


@pytest.mark.parametrize("seed", range(3))
def test_a_rival_that_is_always_behind_is_never_found_superior(seed):
    standard = np.abs(np.random.default_rng(seed).normal(0, 0.01, 150).cumsum()) + 0.2
    assert superior_ability(np.zeros((150, 1)), standard, 199) > 0.95


def test_cornish_fisher_is_null_where_its_expansion_is_not_monotone():
    calm = np.random.default_rng(1).normal(0, 0.008, 250)
    with_a_bid = np.append(calm, 0.12)
    figures = [statistics.performance(record_of(np.cumprod(1 + each))) for each in (calm, with_a_bid)]
    assert figures[0]["cornish_fisher_var_95"] == pytest.approx(figures[0]["historical_var_95"], rel=0.15)
    assert figures[1]["cornish_fisher_var_95"] is None
