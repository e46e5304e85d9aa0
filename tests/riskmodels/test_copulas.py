import numpy as np
import pytest
from scipy import stats

from riskmodels import student
from riskmodels.copulas.copula import CopulaOptions
from riskmodels.copulas.gaussian import GaussianCopula
from riskmodels.copulas.student import StudentCopula, log_likelihood
from riskmodels.draws import Draws

CORRELATION = np.array([[1, 0.7, 0.3, -0.2], [0.7, 1, 0.4, 0], [0.3, 0.4, 1, 0.2], [-0.2, 0, 0.2, 1]])
SYMBOLS = ("A", "B", "C", "D")


def scipy_scores(nu, days):
    values = stats.multivariate_t(shape=CORRELATION, df=nu, seed=1).rvs(days)
    return np.ascontiguousarray(stats.norm.ppf(stats.t.cdf(values, nu)).T)


@pytest.mark.parametrize("nu", [2.05, 2.7, 4.0, 11.3, 80.0, 500.0])
def test_the_tables_match_scipy(nu):
    scores = np.linspace(-7, 7, 2001)[None]
    quantiles = np.sign(scores) * stats.t.isf(stats.norm.sf(np.abs(scores)), nu)
    np.testing.assert_allclose(student.from_scores(scores, nu), quantiles, rtol=1e-5, atol=1e-7)
    np.testing.assert_allclose(student.to_scores(quantiles, nu), scores, atol=1e-6)


def test_each_row_can_have_its_own_degrees_of_freedom():
    found = student.from_scores(np.full((2, 1), stats.norm.ppf(0.01)), np.array([3.0, 30.0]))
    assert found[:, 0] == pytest.approx(stats.t.ppf(0.01, [3, 30]), rel=1e-6)


def test_the_student_likelihood_matches_scipy():
    scores = scipy_scores(5, 300)
    values = stats.t.ppf(stats.norm.cdf(scores.T), 7)
    joint = stats.multivariate_t(shape=CORRELATION, df=7).logpdf(values).sum()
    ours = log_likelihood(scores, np.linalg.inv(np.linalg.cholesky(CORRELATION)), 7.0)
    assert ours == pytest.approx(joint - stats.t.logpdf(values, 7).sum(), abs=1e-4)


@pytest.mark.parametrize("nu", [3.5, 8.0])
def test_the_student_fit_recovers_known_parameters(nu):
    copula = StudentCopula.fit(scipy_scores(nu, 20_000))
    assert copula.nu == pytest.approx(nu, rel=0.08)
    np.testing.assert_allclose(copula.correlation, CORRELATION, atol=0.02)


def test_gaussian_data_gives_its_correlation_and_thin_tails():
    scores = scipy_scores(1e6, 20_000)
    np.testing.assert_allclose(GaussianCopula.fit(scores).correlation, CORRELATION, atol=0.02)
    assert StudentCopula.fit(scores).nu > 60


@pytest.mark.parametrize(
    ("copula", "nu"), [(StudentCopula(CORRELATION, 4.0), 4), (GaussianCopula(CORRELATION), 1e6)]
)
def test_samples_have_normal_margins_and_the_right_joint_tail(copula, nu):
    ours, theirs = copula.sample(SYMBOLS, Draws("key", 200_000))[0][1], scipy_scores(nu, 200_000)
    assert max(stats.kstest(row, "norm").statistic for row in ours) < 0.005
    both_crash = [((each[0] < -2) & (each[2] < -2)).mean() for each in (ours, theirs)]
    assert both_crash[0] == pytest.approx(both_crash[1], rel=0.15)


def test_shrinkage_pulls_towards_independence():
    scores = scipy_scores(5, 500)
    assert GaussianCopula.fit(scores, CopulaOptions(shrinkage=0.5)).correlation[0, 1] == pytest.approx(
        GaussianCopula.fit(scores).correlation[0, 1] / 2, rel=1e-4
    )


def test_a_symbols_draws_do_not_depend_on_the_others():
    assert (Draws("key", 10).by_symbol(("A", "B"))[1] == Draws("key", 10).by_symbol(("B",))[0]).all()


@pytest.mark.parametrize("assets", [120, 240, 400])
def test_a_student_copula_with_few_days_for_each_asset_keeps_its_correlation_and_tails(assets):
    rng = np.random.default_rng(1)
    normals = np.sqrt(0.3) * rng.normal(size=250) + np.sqrt(0.7) * rng.normal(size=(assets, 250))
    scores = stats.norm.ppf(stats.t.cdf(normals / np.sqrt(rng.chisquare(6, 250) / 6), 6))
    found = StudentCopula.fit(scores).summary()
    assert found["mean correlation"] == pytest.approx(np.corrcoef(normals).mean(), abs=0.04)
    assert 4 < found["nu"] < 9
