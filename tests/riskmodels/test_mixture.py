import mpmath
import numpy as np
import pytest
from scipy import special, stats
from statsmodels.distributions.copula.api import ClaytonCopula, FrankCopula, GumbelCopula

from riskmodels.copulas.archimedean import FAMILIES
from riskmodels.copulas.mixture import MixtureCopula
from riskmodels.draws import Draws

PEERS = {"clayton": ClaytonCopula, "frank": FrankCopula, "gumbel": GumbelCopula}
THETAS = {"clayton": 1.2, "frank": 4.0, "gumbel": 1.7}


def generator_and_inverse(name, theta):
    exp, log = mpmath.exp, mpmath.log
    return {
        "clayton": (lambda t: (1 + t) ** (-1 / theta), lambda u: u**-theta - 1),
        "frank": (
            lambda t: -log(1 - (1 - exp(-theta)) * exp(-t)) / theta,
            lambda u: -log((1 - exp(-theta * u)) / (1 - exp(-theta))),
        ),
        "gumbel": (lambda t: exp(-(t ** (1 / theta))), lambda u: (-log(u)) ** theta),
    }[name]


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("size", [2, 3, 4])
def test_densities_match_statsmodels(name, size):
    u = np.random.default_rng(size).uniform(0.01, 0.99, (20, size))
    np.testing.assert_allclose(
        FAMILIES[name].log_density(np.log(u.T), THETAS[name]),
        np.log(PEERS[name](THETAS[name], k_dim=size).pdf(u)),
        atol=1e-8,
    )


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("size", [10, 50])
@pytest.mark.parametrize("span", [(0.01, 0.99), (1e-6, 0.02), (0.98, 1 - 1e-6)])
def test_densities_match_the_definition_in_high_precision(name, size, span):
    u = np.random.default_rng(size).uniform(*span, size)
    with mpmath.workdps(50):  # differentiating multiplies this by the order
        generator, inverse = generator_and_inverse(name, mpmath.mpf(THETAS[name]))
        slopes = mpmath.fprod(mpmath.diff(inverse, mpmath.mpf(each)) for each in u)
        total = mpmath.fsum(inverse(mpmath.mpf(each)) for each in u)
        expected = float(
            mpmath.log(mpmath.diff(lambda x: generator(x * total), 1, size) / total**size * slopes)
        )
    assert FAMILIES[name].log_density(np.log(u)[:, None], THETAS[name])[0] == pytest.approx(
        expected, rel=1e-9, abs=1e-8
    )


def test_samples_have_normal_margins_and_each_familys_distribution():
    components = MixtureCopula(tuple(THETAS.values()), (0.5, 0.3, 0.2)).sample(
        ("A", "B", "C"), Draws("key", 100_000)
    )
    assert [weight for weight, _ in components] == [0.5, 0.3, 0.2]
    for name, (_, scores) in zip(FAMILIES, components, strict=True):
        assert stats.kstest(scores[0], "norm").statistic < 0.006
        for corner in ([0.05, 0.05, 0.1], [0.3, 0.6, 0.5], [0.95, 0.9, 0.95]):
            below = (special.ndtr(scores.T) < corner).all(axis=1).mean()
            assert below == pytest.approx(PEERS[name](THETAS[name], k_dim=3).cdf(corner), abs=0.004)


def simulate(size, counts):
    components = MixtureCopula(tuple(THETAS.values()), (1, 1, 1)).sample(
        tuple(map(str, range(size))), Draws("key", 3000)
    )
    ends = np.cumsum([0, *counts])
    return np.hstack([scores[:, ends[k] : ends[k + 1]] for k, (_, scores) in enumerate(components)])


@pytest.mark.parametrize("size", [10, 50])
def test_known_parameters_are_recovered(size):
    copula = MixtureCopula.fit(simulate(size, (1500, 900, 600)))
    assert copula.weights == pytest.approx((0.5, 0.3, 0.2), abs=0.04)
    assert copula.thetas == pytest.approx(tuple(THETAS.values()), rel=0.1)


def test_a_component_without_weight_takes_its_parameter_from_a_fit_alone():
    scores = simulate(20, (2000, 0, 0))
    copula, log_u = MixtureCopula.fit(scores), special.log_ndtr(scores)
    assert copula.weights[0] > 0.98
    alone = [
        FAMILIES["gumbel"].log_density(log_u, copula.thetas[2] * factor).sum() for factor in (0.99, 1, 1.01)
    ]
    assert np.argmax(alone) == 1
