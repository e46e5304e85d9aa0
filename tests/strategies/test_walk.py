from dataclasses import replace

import numpy as np
import pytest

from riskmodels import Forecast
from strategies import MaxSharpe, MinVariance, Problem
from strategies.objectives.ratio import Ratio
from strategies.region import Region
from strategies.walk import best_sharpe, least_variance
from tests.support import sample_returns

RETURNS = np.expm1(sample_returns().to_numpy())


def random_problem(seed):
    """With holdings at, within and beyond their bounds, some cash, and a frozen symbol now and then."""
    dice = np.random.default_rng(seed)
    size, start = int(dice.integers(2, 21)), int(dice.integers(900))
    returns = RETURNS[start : start + 250, dice.permutation(20)[:size]] + 0.001
    current = dice.random(size) * (dice.random(size) < 0.6) + 0.1 * (np.arange(size) == 0)
    current *= dice.choice([1.0, 0.998, 0.7]) / current.sum()
    lower = np.full(size, dice.choice([0.0, 0.0, 0.3 / size]))
    upper = np.full(size, min(dice.choice([1.0, 2.0, 5.0, 20.0]) / size, 1.0))
    if upper.sum() > 1.9 and dice.random() < 0.3 and current[-1] < 0.5:
        lower[-1] = upper[-1] = current[-1]
        upper[0] = 1.0
    cost = dice.choice([0.0, 1e-5, 1e-4, 1e-3]) * dice.choice([0.0, 1.0, 1.0, 2.0], size)
    forecast = Forecast.from_scenarios(tuple(range(size)), returns)
    return Problem(forecast.symbols, forecast, current, lower, upper, cost)


def assert_agree(problem, found, expected):
    assert problem.allows(found, 0.0)
    assert found.sum() == pytest.approx(1.0, abs=1e-10)
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_the_least_variance_is_that_of_the_general_solver():
    answered = 0
    for problem in map(random_problem, range(300)):
        matrix, region = problem.forecast.covariance / 0.01, Region.of(problem)
        if (found := least_variance(problem, matrix)) is not None:
            assert_agree(problem, found, region.weights(region.least_quadratic(matrix, region.charge)))
            answered += 1
    assert answered > 240


def test_the_best_sharpe_ratio_is_that_of_the_general_solver():
    answered = 0
    for problem in map(random_problem, range(300)):
        if (found := best_sharpe(problem, problem.forecast.mean)) is not None:
            assert_agree(problem, found, Ratio.solve(MaxSharpe(), problem).weights)
            answered += 1
    assert answered > 200


def test_holdings_that_are_not_worth_a_trade_stay():
    forecast, held = Forecast.from_scenarios(tuple("ABCD"), RETURNS[:, :4]), np.array([0.5, 0.25, 0.25, 0.0])
    problem = Problem(forecast.symbols, forecast, held, np.zeros(4), np.full(4, 0.5), 0.1)
    np.testing.assert_allclose(least_variance(problem, forecast.covariance), held, atol=1e-15)


def test_other_limits_twins_and_losses_are_left_to_the_general_solver():
    forecast = Forecast.from_scenarios(tuple("ABC"), RETURNS[:, :3])
    problem = Problem(forecast.symbols, forecast, np.full(3, 1 / 3), np.zeros(3), np.ones(3))
    twins = replace(problem, forecast=Forecast.from_scenarios(tuple("ABC"), RETURNS[:, [0, 0, 1]]))
    capped = replace(problem, limits=np.eye(3)[:1], ceilings=np.array([0.1]))
    assert least_variance(problem, forecast.covariance) is not None
    assert best_sharpe(problem, np.full(3, -0.001)) is None
    for other in (twins, capped, replace(problem, max_turnover=0.01)):
        assert least_variance(other, other.forecast.covariance) is None
        assert other.allows(MinVariance().solve(other).weights, 1e-6)
