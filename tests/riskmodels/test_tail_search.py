import numpy as np
import pytest
from scipy import optimize, stats

from riskmodels.margins.fitting import Family, fit_garch
from riskmodels.margins.garch import GarchParameters
from riskmodels.model import FitError

FAMILY = Family("zero", "long-memory", "t")


@pytest.mark.parametrize("start", [None, 3.0, 500.0])
@pytest.mark.parametrize("scale", [0.3, 1.0, 2.0])
@pytest.mark.parametrize("nu", [2.5, 5.0, 12.0, 1000.0])
def test_the_most_likely_tail_is_scipys(nu, scale, start):
    shocks = scale * np.sqrt(1.0 - 2.0 / nu) * np.random.default_rng(1).standard_t(nu, 1000)

    def likelihood(tail):
        return stats.t.logpdf(shocks[1:], 1.0 / tail, scale=np.sqrt(1.0 - 2.0 * tail)).sum()

    best = optimize.minimize_scalar(lambda tail: -likelihood(tail), bounds=(1 / 500, 1 / 3))
    found, value = fit_garch(shocks, FAMILY, start and GarchParameters(0.0, 0.0, 1.0, 0.0, 0.0, start))
    assert value == pytest.approx(likelihood(1.0 / found.nu))
    assert value > -best.fun - 2e-5
    assert 1.0 / found.nu == pytest.approx(best.x, abs=1e-3)
    assert (found.constant, found.ar, found.omega, found.alpha, found.beta) == (0.0, 0.0, 1.0, 0.0, 0.0)


@pytest.mark.parametrize("shocks", [[0.0] * 50, [1.0], [1.0, -1.0, np.nan, 0.5]])
def test_shocks_that_say_nothing_are_refused(shocks):
    with pytest.raises(FitError):
        fit_garch(np.array(shocks), FAMILY)
