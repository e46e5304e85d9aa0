import numpy as np
import pytest
from scipy import special, stats

from riskmodels import Forecast, student
from riskmodels.forecast import worst_scenarios
from riskmodels.parallel import parallel_map
from riskmodels.simple_returns import to_simple_returns


def test_simple_returns_equal_numpys_and_gains_are_capped():
    values = np.concatenate([np.linspace(-0.5, 0.5, 2048), np.linspace(-30, 30, 700), [np.nan]])
    expected = np.minimum(np.expm1(values), 1.0)
    to_simple_returns(values)
    np.testing.assert_allclose(values, expected, rtol=1e-13, atol=1e-16)


@pytest.mark.parametrize("nu", [2.5, 7.0, 200.0])
def test_mixed_scores_equal_scipys(nu):
    draws = np.random.default_rng(1).standard_normal((6, 100_001))
    values = draws[1:] * np.sqrt(nu / stats.chi2.ppf(special.ndtr(draws[0]), nu))
    expected = -np.sign(values) * special.ndtri(stats.t.sf(np.abs(values), nu))
    found = student.mix_into_scores(draws[1:], student.Mixing(draws[0]).at(nu), nu)
    np.testing.assert_allclose(found, expected, atol=2e-4)


def test_the_moments_of_many_scenarios_equal_numpys():
    returns = np.random.default_rng(1).normal(0.001, 0.02, (5, 100_001)).T
    forecast = Forecast.from_scenarios(tuple("ABCDE"), returns)
    np.testing.assert_allclose(forecast.mean, returns.mean(axis=0), atol=1e-16)
    np.testing.assert_allclose(forecast.covariance, np.cov(returns.T), atol=1e-16)


@pytest.mark.parametrize("bias", [0.0, 10.0, -10.0])
def test_the_worst_scenarios_are_found_even_if_the_sample_misleads(bias):
    losses = np.random.default_rng(1).standard_normal(10_000)
    losses[::16] += bias
    worst, inside = worst_scenarios(losses, np.full(10_000, 1e-4), 0.05, extra=7)
    assert inside == 500 <= len(worst) - 8
    assert worst.tolist() == np.argsort(-losses)[: len(worst)].tolist()


@pytest.mark.parametrize("order", ["F", "C"])
def test_the_tail_losses_of_several_levels_are_those_of_a_full_sort(order):
    returns, weights = np.random.default_rng(1).normal(0.0, 0.02, (10_010, 3)), np.array([0.5, 0.3, 0.1])
    forecast = Forecast.from_scenarios(tuple("ABC"), returns.copy(order))
    found = forecast.tail_losses_by_level(weights, [0.95, 0.99])
    losses = -returns[np.argsort(returns @ weights)]
    for (at_var, beyond), size in zip(found, (500.5, 100.1), strict=True):
        whole = int(size)
        around = losses[whole - 50 : whole + 51].mean(axis=0)
        np.testing.assert_allclose(at_var, around * (losses[whole] @ weights) / (around @ weights))
        np.testing.assert_allclose(beyond, (losses[:whole].sum(axis=0) + size % 1 * losses[whole]) / size)


def test_parallel_work_can_nest_and_raises_what_a_thread_raised():
    assert parallel_map(lambda n: sum(parallel_map(abs, range(n))), range(40)) == [
        n * (n - 1) // 2 for n in range(40)
    ]
    with pytest.raises(ZeroDivisionError):
        parallel_map(lambda n: 1 / (n - 39), range(40))
