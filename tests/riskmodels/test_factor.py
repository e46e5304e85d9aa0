import math
from dataclasses import replace

import numpy as np
import pytest
from arch.univariate import SkewStudent
from scipy import optimize, special, stats

from riskmodels.copulas.copula import CopulaOptions
from riskmodels.copulas.factor import FactorCopula
from riskmodels.copulas.factor_blocks import label_assets
from riskmodels.copulas.factor_margin import FactorShape
from riskmodels.draws import Draws

SHAPE = FactorShape(factor_nu=5.0, noise_nu=7.0, skew=-0.25)


def copula_of(loadings, size, shape=SHAPE, alpha=0.0, beta=0.0):
    logs, blocks = tuple(np.log(loadings).tolist()), tuple(k % len(loadings) for k in range(size))
    return FactorCopula(shape, alpha, beta, logs, logs, blocks, tuple("abc"[: len(loadings)]))


class Plain:
    """The copula from its definition: arch's and scipy's densities, summed over one very fine grid."""

    def __init__(self, shape):
        stretched = np.linspace(-8, 8, 16_001)
        self.z = np.sinh(stretched)
        self.hansen = [shape.factor_nu, math.tanh(shape.skew)]
        factor = SkewStudent().loglikelihood(self.hansen, self.z, np.ones_like(self.z), individual=True)
        self.masses = np.exp(factor) * np.cosh(stretched) * 0.001
        self.noise = stats.t(shape.noise_nu, scale=math.sqrt(1 - 2 / shape.noise_nu))

    def quantile(self, score, loading):
        side = 1 if score < 0 else -1
        tail = special.ndtr(side * score)
        return optimize.newton(
            lambda x: math.log(self.masses @ self.noise.cdf(side * (x - loading * self.z)) / tail),
            score * math.hypot(1, loading),
            tol=1e-7,
        )

    def log_density(self, scores, loadings):
        x = [self.quantile(score, loading) for score, loading in zip(scores, loadings, strict=True)]
        logs = np.array(
            [self.noise.logpdf(each - loading * self.z) for each, loading in zip(x, loadings, strict=True)]
        )
        return special.logsumexp(logs.sum(axis=0), b=self.masses) - np.log(np.exp(logs) @ self.masses).sum()


@pytest.mark.parametrize(
    ("size", "loadings", "shape"),
    [
        (2, [0.35], SHAPE),
        (5, [0.5, 2.0], FactorShape(3.0, 4.0, 0.3)),
        (30, [1.2], FactorShape(60.0, 40.0, 0.0)),
        (100, [0.6, 1.1], SHAPE),
    ],
)
@pytest.mark.parametrize("market", [0.3, -3.0])
def test_the_density_matches_plain_integration(size, loadings, shape, market):
    scores = np.clip(market + 0.7 * np.random.default_rng(size).standard_normal(size), -4.5, 4.5)
    copula = copula_of(loadings, size, shape)
    expected = Plain(shape).log_density(scores, [loadings[block] for block in copula.blocks])
    assert copula.filter(scores[None])[0][0] == pytest.approx(expected, abs=5e-4 * size)


def test_the_score_that_drives_the_loadings_matches_finite_differences():
    scores, copula = np.random.default_rng(1).normal(-1, 1, (1, 40)), copula_of([0.6, 1.3], 40, alpha=1e-3)
    moves = (np.array(copula.advance(scores[0]).log_loadings) - copula.log_loadings) / copula.alpha
    for block, step in enumerate(1e-5 * np.eye(2)):
        above, below = (
            replace(copula, log_loadings=copula.log_loadings + sign * step).filter(scores)[0][0]
            for sign in (1, -1)
        )
        assert moves[block] == pytest.approx((above - below) / 2e-5, rel=1e-4)


def test_samples_have_normal_margins_and_the_models_joint_crashes():
    ((_, scores),) = copula_of([0.5, 1.5], 4).sample(tuple("ABCD"), Draws("key", 200_000))
    assert max(stats.kstest(row, "norm").statistic for row in scores) < 0.005
    plain = Plain(SHAPE)
    below = [plain.noise.cdf(plain.quantile(-2.0, loading) - loading * plain.z) for loading in (0.5, 1.5)]
    assert (scores[:2] < -2).all(axis=0).mean() == pytest.approx(
        plain.masses @ (below[0] * below[1]), rel=0.08
    )


@pytest.fixture(scope="module")
def simulated():
    """Days drawn one at a time from the definition, while the loadings move."""
    random, days = np.random.default_rng(4), []
    copula = truth = copula_of([0.6, 1.2], 24, alpha=0.012, beta=0.95)
    grid = np.linspace(math.log(0.1), math.log(4), 150)
    laws = SHAPE.distribution(np.exp(grid))
    for factor in SkewStudent().ppf(random.random(2500), Plain(SHAPE).hansen):
        latent = np.exp(copula.log_loadings)[list(copula.blocks)] * factor + random.standard_t(
            7, 24
        ) * math.sqrt(5 / 7)
        nearest = [laws[np.abs(grid - copula.log_loadings[block]).argmin()] for block in copula.blocks]
        days.append([np.interp(x, law[0], law[1]) for x, law in zip(latent, nearest, strict=True)])
        copula = copula.advance(np.array(days[-1]))
    return truth, copula, np.array(days)


def test_filtering_day_by_day_equals_one_batch(simulated):
    truth, last, days = simulated
    assert tuple(truth.filter(days)[1][-1]) == last.log_loadings


def test_known_parameters_and_blocks_are_recovered(simulated):
    truth, _, days = simulated
    found = FactorCopula.fit(np.ascontiguousarray(days.T), CopulaOptions(groups=2))
    assert found.blocks in (truth.blocks, tuple(1 - block for block in truth.blocks))
    assert sorted(found.means) == pytest.approx(truth.means, abs=0.1)
    assert (found.alpha, found.beta) == (
        pytest.approx(truth.alpha, rel=0.3),
        pytest.approx(truth.beta, abs=0.025),
    )
    shape = found.shape
    assert (1 / shape.factor_nu, 1 / shape.noise_nu, shape.skew) == pytest.approx(
        (1 / 5, 1 / 7, -0.25), abs=0.06
    )
    again = FactorCopula.fit(np.ascontiguousarray(days.T), CopulaOptions(groups=2), found)
    assert again.means == pytest.approx(found.means, abs=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_blocks_that_differ_only_in_their_loading_are_found(seed):
    rng = np.random.default_rng(seed)
    truth = rng.permutation(np.repeat([0, 1, 2], 10))
    loadings = np.array([0.6, 1.0, 1.5])[truth, None]
    scores = (loadings * rng.normal(size=1000) + rng.normal(size=(30, 1000))) / np.hypot(1.0, loadings)
    assert label_assets(scores, CopulaOptions(groups=3), {}) == [f"block {block + 1}" for block in truth]


def test_more_blocks_than_assets_gives_each_its_own():
    scores = np.random.default_rng(1).normal(size=(2, 100))
    assert sorted(label_assets(scores, CopulaOptions(groups=5), {})) == ["block 1", "block 2"]
