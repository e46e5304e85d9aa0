"""DCC-GARCH: GARCH(1,1) variances by normal quasi-likelihood, and dynamic conditional correlations."""

from dataclasses import dataclass

import numpy as np

from riskmodels.arrays import Floats
from riskmodels.copulas.dcc import DccCopula
from riskmodels.copulas.gaussian import GaussianCopula
from riskmodels.covariance.model import CovarianceModel, CovarianceSettings
from riskmodels.garch_copula import GarchCopula, GarchCopulaModel
from riskmodels.model import Fallback, ReturnWindow, RiskModel, State


@dataclass(frozen=True, kw_only=True)
class Dcc(CovarianceSettings):
    """Filtered every day, and re-estimated every `refit_every` days."""

    refit_every: int = 5

    def __post_init__(self) -> None:
        super().__post_init__()
        self.as_copula()

    def as_copula(self) -> GarchCopula:
        return GarchCopula(
            window=self.window,
            mean=self.mean,
            innovations="normal",
            copula="dcc",
            refit_every=self.refit_every,
        )

    def _bare_model(self, seed: int) -> RiskModel:
        return _DccModel(self, seed)


class _DccModel(CovarianceModel[Dcc]):
    omits_stale_days = True

    def __init__(self, settings: Dcc, seed: int) -> None:
        super().__init__(settings, seed)
        self._fitted = GarchCopulaModel(settings.as_copula(), seed)

    def _learn(self, window: ReturnWindow, returns: Floats, unseen: int | None) -> tuple[Fallback, ...]:
        return self._fitted.update(window)

    def _covariance(self, horizon: int) -> Floats:
        parameters = [margin.parameters for margin in self._fitted.margins]
        levels, persistences = np.array([(each.omega, each.persistence) for each in parameters]).T
        variances, copula = (
            np.array([margin.variance for margin in self._fitted.margins]),
            self._fitted.copula,
        )
        assert isinstance(copula, DccCopula | GaussianCopula)
        return expected_covariance(variances, levels, persistences, copula, horizon)

    def state(self) -> State:
        return super().state() | self._fitted.state()

    def restore(self, state: State) -> None:
        super().restore(state)
        self._fitted.restore(state)


def expected_covariance(
    variances: Floats, levels: Floats, persistences: Floats, copula: DccCopula | GaussianCopula, horizon: int
) -> Floats:
    """Summed over the days ahead, as variances and correlations revert to their means."""
    total, correlation = np.zeros((len(variances),) * 2), copula.correlation
    for _ in range(horizon):
        total += correlation * np.sqrt(np.outer(variances, variances))
        variances = levels + persistences * variances
        if isinstance(copula, DccCopula):
            correlation = copula.target + (copula.a + copula.b) * (correlation - copula.target)
    return total
