import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, sparse

from riskmodels import Forecast, GarchCopula, ScenarioSet
from strategies import EqualWeight, MaxSharpe, MinCVaR, Problem, SolveError, Strategy
from strategies.region import Region
from tests.support import sample_returns, window_of

RETURNS = np.expm1(sample_returns())


def problem_of(forecast, cap=1.0, floor=0.0, cost=0.0, current=None):
    n = len(forecast.symbols)
    current = np.zeros(n) if current is None else current
    return Problem(forecast.symbols, forecast, current, np.full(n, floor), np.full(n, cap), cost)


def history(rows=slice(None), columns=slice(None)):
    returns = RETURNS.iloc[rows, columns]
    return Forecast.from_scenarios(tuple(returns.columns), returns.to_numpy())


def full_programme(problem, level):
    """Rockafellar and Uryasev's primal over weights, turnover, VaR and every scenario's excess loss."""
    returns, probabilities = problem.forecast.pooled
    count, n = returns.shape
    unit = sparse.eye(n)
    rows = sparse.bmat(
        [
            [-returns, None, -np.ones((count, 1)), -sparse.eye(count)],
            [unit, -unit, None, None],
            [-unit, -unit, None, None],
        ]
    )
    result = optimize.linprog(
        np.concatenate([np.zeros(n), np.full(n, problem.cost), [1], probabilities / (1 - level)]),
        A_ub=rows,
        b_ub=np.concatenate([np.zeros(count), problem.current, -problem.current]),
        A_eq=[[1] * n + [0] * (n + 1 + count)],
        b_eq=[1],
        bounds=[
            *zip(problem.lower, problem.upper, strict=True),
            *[(None, None)] * (n + 1),
            *[(0, None)] * count,
        ],
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    return result.fun


def assert_feasible(weights, problem):
    assert weights.sum() == pytest.approx(1, abs=1e-8)
    assert (problem.lower <= weights).all()
    assert (weights <= problem.upper).all()


HELD = np.random.default_rng(1).dirichlet(np.ones(20))
CASES = [{}, {"cap": 0.1}, {"cap": 0.25, "floor": 0.01}, {"cap": 0.25, "cost": 1e-3, "current": HELD}]


@pytest.mark.parametrize("level", [0.9, 0.95, 0.99])
@pytest.mark.parametrize("case", CASES)
def test_min_cvar_equals_the_full_programme_on_the_sample(case, level):
    problem = problem_of(history(), **case)
    solution = MinCVaR(level=level).solve(problem)
    assert_feasible(solution.weights, problem)
    assert solution.value == pytest.approx(full_programme(problem, level), abs=1e-8)


def test_min_cvar_equals_the_full_programme_on_copula_scenarios():
    model = GarchCopula().build()
    model.update(window_of(sample_returns()))
    problem = problem_of(model.forecast(), cap=0.25)
    weights = MinCVaR().solve(problem).weights
    worst = np.sort(problem.forecast.scenario_sets[0].returns @ weights)[:500]
    assert -worst.mean() == pytest.approx(full_programme(problem, 0.95), abs=1e-8)


@given(st.integers(0, 10**6), st.integers(1, 8), st.integers(2, 400), st.sampled_from([0.5, 0.95, 0.999]))
def test_min_cvar_is_exact_with_ties_few_scenarios_and_unequal_sets(seed, assets, count, level):
    random = np.random.default_rng(seed)
    returns = (random.standard_t(3, (count, assets)) * 0.02).round(random.choice([2, 8]))
    sets = ScenarioSet(returns, 0.7), ScenarioSet(2 * returns[: count // 3 + 1], 0.3)
    forecast = Forecast(tuple("ABCDEFGH"[:assets]), 1, returns.mean(axis=0), 4e-4 * np.eye(assets), sets)
    cap, cost = random.choice([1, 1 / assets, 1.5 / assets]), random.choice([0, 2e-3])
    problem = problem_of(forecast, cap, 0, cost, random.dirichlet(np.ones(assets)) * random.choice([0, 1]))
    solution = MinCVaR(level=level).solve(problem)
    assert_feasible(solution.weights, problem)
    assert solution.value == pytest.approx(full_programme(problem, level), abs=1e-8)


@pytest.mark.parametrize("case", [*CASES[:3], {"cap": 0.25, "cost": 1e-4, "current": HELD}])
def test_max_sharpe_matches_a_general_optimiser(case):
    forecast = history()
    problem, excess = problem_of(forecast, **case), forecast.mean - (1.03 ** (1 / 252) - 1)

    def weights_of(trades):
        return problem.current + trades[:20] - trades[20:]

    def negative_ratio(trades):
        w = weights_of(trades)
        return -100 * (excess @ w - problem.cost * trades.sum()) / np.sqrt(w @ forecast.covariance @ w)

    found = optimize.minimize(
        negative_ratio,
        np.concatenate([np.maximum(0.05 - problem.current, 0), np.maximum(problem.current - 0.05, 0)]),
        method="SLSQP",
        bounds=[(0, 1)] * 40,
        constraints=[
            {"type": "eq", "fun": lambda trades: weights_of(trades).sum() - 1},
            {"type": "ineq", "fun": lambda trades: weights_of(trades) - problem.lower},
            {"type": "ineq", "fun": lambda trades: problem.upper - weights_of(trades)},
        ],
        options={"ftol": 1e-13, "maxiter": 1000},
    )
    solution = MaxSharpe(risk_free=0.03).solve(problem)
    assert_feasible(solution.weights, problem)
    assert solution.value == pytest.approx(-found.fun / 100, abs=1e-7)


def test_max_sharpe_never_fails_along_real_paths():
    random = np.random.default_rng(2)
    for cap, floor, cost in [(0.1, 0.01, 1e-4), (0.25, 0, 5e-4), (0.05, 0, 1e-4), (1, 0.005, 2e-3)]:
        weights = np.zeros(20)
        for day in range(start := random.integers(250, 1000), start + 150):
            problem = problem_of(history(slice(day - 250, day)), cap, floor, cost, weights)
            weights = MaxSharpe().solve(problem).weights
            assert_feasible(weights, problem)
            weights = weights * (1 + RETURNS.iloc[day].to_numpy())
            weights /= weights.sum()


def test_without_a_positive_mean_max_sharpe_takes_least_variance_and_says_so():
    variances = np.array([1e-4, 4e-4])
    forecast = Forecast(("A", "B"), 1, np.array([-1e-3, -1e-4]), np.diag(variances), ())
    solution = MaxSharpe().solve(problem_of(forecast))
    assert solution.weights == pytest.approx([0.8, 0.2], abs=1e-6)
    assert "minimum risk" in solution.note


@given(st.integers(0, 10**6))
def test_the_highest_gain_is_that_of_a_dense_search(seed):
    random = np.random.default_rng(seed)
    gains, current, cost = random.normal(size=2), random.random(2), random.random()
    weights = np.linspace([0.2, 0.8], [0.8, 0.2], 6001)
    best = (weights @ gains - cost * np.abs(weights - current).sum(axis=1)).max()
    problem = Problem(("A", "B"), None, current, np.full(2, 0.2), np.full(2, 0.8), cost)
    assert Region.of(problem).highest(gains)[0] == pytest.approx(best, abs=1e-3)


@pytest.mark.parametrize("objective", [MinCVaR(), MaxSharpe()])
def test_cost_aversion_cuts_trading(objective):
    forecast = history()
    held = dict(zip(forecast.symbols, HELD, strict=True))

    def turnover(aversion):
        strategy = Strategy(objective=objective, cost_aversion=aversion)
        weights = strategy.decide(forecast.symbols, forecast, held, cost=3e-4).weights
        return sum(abs(weights[symbol] - held[symbol]) for symbol in held)

    assert turnover(0) > turnover(1) + 0.01
    assert turnover(1000) == pytest.approx(0, abs=1e-6)


def test_frozen_symbols_keep_their_weight_and_others_outside_are_sold():
    held = {"A": 0.4, "halted": 0.2, "dropped": 0.4}
    target = Strategy(objective=EqualWeight()).decide(("A", "B", "C"), None, held, frozen={"A", "halted"})
    assert target.weights == pytest.approx({"A": 0.4, "B": 0.2, "C": 0.2, "halted": 0.2, "dropped": 0})


def test_caps_that_cannot_be_met_today_are_a_solve_error():
    with pytest.raises(SolveError, match="2 tradable symbols"):
        Strategy(objective=EqualWeight(), max_weight=0.4).decide(("A", "B", "C"), None, {}, frozen={"C"})
