"""Each convex objective beside the same problem written plainly, under every kind of limit."""

import cvxpy as cp
import numpy as np
import pytest
from skfolio import RiskMeasure
from skfolio.optimization import MeanRisk, ObjectiveFunction

import strategies as s
from riskmodels import Forecast, ScenarioSet
from tests.support import sample_returns

RETURNS = np.expm1(sample_returns(12)).assign(index=np.expm1(sample_returns()).mean(axis=1) - 3e-4)
ALL, SYMBOLS = tuple(RETURNS.columns), tuple(RETURNS.columns[:12])
SETS = [
    ScenarioSet(RETURNS.iloc[a:b].to_numpy(), p)
    for a, b, p in ((0, 450, 0.6), (500, 760, 0.1), (900, 1250, 0.3))
]
FORECAST = Forecast.from_sets(ALL, SETS)
OWN = FORECAST.of(SYMBOLS)
HELD = np.random.default_rng(1).dirichlet(np.full(12, 5.0))
RATES = np.linspace(2e-5, 1e-4, 12)
GROUPS = {
    "a": s.Group(symbols=SYMBOLS[:3], max_weight=0.2),
    "b": s.Group(symbols=SYMBOLS[2:6], min_weight=0.35),
}
CASES = {
    "free": {},
    "caps": {"max_weight": 0.2, "min_weight": 0.01},
    "costs": {"cost_aversion": 1},
    "all": {"max_weight": 0.2, "cost_aversion": 2, "groups": GROUPS, "max_turnover": 0.5, "min_return": 0.14},
}


def solved(objective, case, forecast=FORECAST):
    strategy = s.Strategy(objective=objective, **{"cost_aversion": 0} | case)
    held, costs = (dict(zip(SYMBOLS, each, strict=True)) for each in (HELD, RATES))
    target = strategy.decide(SYMBOLS, forecast, held, cost=costs, benchmark=ALL[-1])
    assert target.note is None
    return target


def limits(y, k, case):
    """On y = k * weights; and the cost of trading."""
    rows = [cp.sum(y) == k, y >= case.get("min_weight", 0) * k, y <= case.get("max_weight", 1) * k]
    if "groups" in case:
        rows += [cp.sum(y[:3]) <= 0.2 * k, cp.sum(y[2:6]) >= 0.35 * k, cp.norm1(y - k * HELD) <= 0.5 * k]
        rows += [1e3 * OWN.mean @ y >= 1e3 * (1.14 ** (1 / 252) - 1) * k]
    return rows, case.get("cost_aversion", 0) * RATES @ cp.abs(y - k * HELD)


def least(value, rows):
    return cp.Problem(cp.Minimize(100 * value), rows).solve(solver="CLARABEL") / 100


def cvar(y, level):
    (returns, probabilities), alpha = OWN.pooled, cp.Variable()
    return alpha + probabilities @ cp.pos(-returns @ y - alpha) / (1 - level)


def worst_cvar(y):
    alpha = cp.Variable()
    return cp.maximum(*(alpha + cp.mean(cp.pos(-e.returns @ y - alpha)) / 0.05 for e in OWN.scenario_sets))


def scaled_variance(y):
    return cp.quad_form(y, OWN.covariance) / (2 * np.sqrt(HELD @ OWN.covariance @ HELD))


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
@pytest.mark.parametrize(
    ("objective", "risk"),
    [
        (s.MinCVaR(), lambda y: cvar(y, 0.95)),
        (s.MinWorstCaseCVaR(), worst_cvar),
        (s.MinVariance(), scaled_variance),
        (s.MeanVariance(), scaled_variance),
    ],
    ids=["cvar", "worst case", "variance", "mean-variance"],
)
def test_least_risk(objective, risk, case):
    y = cp.Variable(12)
    rows, cost = limits(y, 1, case)
    if isinstance(objective, s.MeanVariance):
        rows.append(1e3 * OWN.mean @ y >= 1e3 * OWN.mean.mean())
    assert solved(objective, case).value == pytest.approx(least(risk(y) + cost, rows), abs=1e-8)


RISK_FREE = 1.03 ** (1 / 252) - 1
ROOT = np.linalg.cholesky(FORECAST.covariance).T


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
@pytest.mark.parametrize(
    ("objective", "hurdle", "risk"),
    [
        (s.MaxSharpe(risk_free=0.03), RISK_FREE, lambda y, k: cp.norm(ROOT[:, :12] @ y)),
        (s.MaxSharpeCVaR(risk_free=0.03), RISK_FREE, lambda y, k: cvar(y, 0.9)),
        (
            s.MaxSortino(risk_free=0.03),
            RISK_FREE,
            lambda y, k: cp.norm(
                cp.multiply(OWN.pooled[1] ** 0.5, cp.pos(RISK_FREE * k - OWN.pooled[0] @ y))
            ),
        ),
        (
            s.MaxInformationRatio(),
            FORECAST.mean[-1],
            lambda y, k: cp.norm(ROOT[:, :12] @ y - ROOT[:, 12] * k),
        ),
    ],
    ids=["sharpe", "cvar", "sortino", "information"],
)
def test_highest_ratio(objective, hurdle, risk, case):
    y, k = cp.Variable(12), cp.Variable(nonneg=True)
    rows, cost = limits(y, k, case)
    rows.append(1e3 * (OWN.mean @ y - hurdle * k - cost) >= 1)
    assert solved(objective, case).value == pytest.approx(1e-3 / least(risk(y, k), rows), abs=1e-7)


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_equal_weight_is_as_equal_as_the_limits_allow(case):
    y, weights = cp.Variable(12), np.array(list(solved(s.EqualWeight(), case).weights.values()))
    assert weights @ weights == pytest.approx(least(cp.sum_squares(y), limits(y, 1, case)[0]), abs=1e-7)


def test_mean_over_cvar_agrees_with_skfolio():
    returns = RETURNS[list(SYMBOLS)].to_numpy()
    theirs = MeanRisk(
        ObjectiveFunction.MAXIMIZE_RATIO,
        RiskMeasure.CVAR,
        cvar_beta=0.9,
        max_weights=0.2,
        portfolio_params={"cvar_beta": 0.9},
    ).fit_predict(returns)
    ours = solved(s.MaxSharpeCVaR(), {"max_weight": 0.2}, Forecast.from_scenarios(SYMBOLS, returns))
    assert ours.value == pytest.approx(theirs.mean / theirs.cvar, abs=1e-7)


def test_the_worst_case_is_not_the_pool():
    """A is calm in the likely set and wild in the unlikely one. Pooling all but forgets the second."""
    shocks = np.random.default_rng(1).standard_normal((2000, 2))
    forecast = Forecast.from_sets(
        ("A", "B"), [ScenarioSet(shocks * [0.005, 0.02], 0.99), ScenarioSet(shocks * [0.04, 0.02], 0.01)]
    )
    pooled, worst = (
        s.Strategy(objective=o).decide(("A", "B"), forecast, {}) for o in (s.MinCVaR(), s.MinWorstCaseCVaR())
    )
    assert pooled.weights["A"] > 0.8
    assert worst.weights["A"] < 0.35
    assert worst.value > 2 * pooled.value


@pytest.mark.parametrize("first", range(0, 10, 2))
@pytest.mark.parametrize("cap", [1.0, 0.5])
def test_mean_over_var_reaches_a_dense_search(first, cap):
    returns = RETURNS.iloc[:, first : first + 3]
    symbols, values = tuple(returns.columns), returns.to_numpy()
    grid = np.array([(a, b, 200 - a - b) for a in range(201) for b in range(201 - a)]) / 200
    grid = grid[grid.max(axis=1) <= cap]
    worst = int(0.05 * len(values))
    best = (grid @ values.mean(axis=0) / -np.partition(grid @ values.T, worst)[:, worst]).max()
    found = s.Strategy(objective=s.MaxSharpeVaR(), max_weight=cap).decide(
        symbols, Forecast.from_scenarios(symbols, values), {}
    )
    assert found.value == pytest.approx(best, rel=0.002)


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_mean_over_var_is_never_worse_than_the_convex_solutions(case):
    found = solved(s.MaxSharpeVaR(), case)
    for objective in (s.MaxSharpe(), s.MaxSortino(), s.MaxSharpeCVaR(), s.MaxSharpeCVaR(level=0.95)):
        w = np.array(list(solved(objective, case).weights.values()))
        gain = OWN.mean @ w - case.get("cost_aversion", 0) * RATES @ np.abs(w - HELD)
        assert found.value >= gain / OWN.tail_risk(w, 0.95)[0] - 1e-9
