"""Linear shrinkage of the sample covariance (Ledoit and Wolf 2003, 2004a and 2004b).

The best intensity is (pi - rho) / (days * gamma): pi is the summed variance of the sample's entries, rho
their summed covariance with the target's, and gamma the squared distance between the two. Every sum over
pairs of assets is factored here, so that none costs more than one pass over the returns.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from riskmodels.arrays import Floats
from riskmodels.covariance.model import CovarianceSettings
from riskmodels.covariance.sample import RollingModel
from riskmodels.model import RiskModel


@dataclass(frozen=True, kw_only=True)
class LedoitWolf(CovarianceSettings):
    """The identity is scaled by the mean variance, and the market is the assets' mean return."""

    target: Literal["identity", "market", "constant-correlation"] = "constant-correlation"

    def _bare_model(self, seed: int) -> RiskModel:
        return _LedoitWolfModel(self, seed)


class _LedoitWolfModel(RollingModel[LedoitWolf]):
    def _refine(self, sample: Floats, centred: Floats, is_new: bool) -> Floats:
        target, rho = _TARGETS[self._settings.target](sample, centred)
        pi = np.square(np.square(centred).sum(axis=1)).mean() - np.square(sample).sum()
        gamma = max(float(np.square(sample - target).sum()), 1e-300)
        self._summary["shrinkage"] = intensity = min(max(float(pi - rho) / (len(centred) * gamma), 0.0), 1.0)
        return intensity * target + (1.0 - intensity) * sample


def _identity(sample: Floats, x: Floats) -> tuple[Floats, float]:
    return np.diag(sample).mean() * np.eye(len(sample)), 0.0


def _constant_correlation(sample: Floats, x: Floats) -> tuple[Floats, float]:
    deviations, assets, diagonal = np.sqrt(np.diag(sample)), len(sample), _on_the_diagonal(sample, x)
    scales = np.outer(deviations, deviations)
    mean = ((sample / scales).sum() - assets) / max(assets * (assets - 1), 1)
    target = mean * scales
    np.fill_diagonal(target, np.diag(sample))
    all_pairs = (
        ((x * x * x) @ (1.0 / deviations)) * (x @ deviations)
    ).mean() - deviations @ sample @ deviations
    return target, float(diagonal + mean * (all_pairs - diagonal))


def _market(sample: Floats, x: Floats) -> tuple[Floats, float]:
    market, squares, variances = x.mean(axis=1), np.square(x), np.diag(sample)
    variance = max(float(sample.mean()), 1e-300)
    betas = sample.mean(axis=1) / variance
    target = variance * np.outer(betas, betas)
    np.fill_diagonal(target, variances)
    loaded = x @ betas
    # Over all pairs of different assets: the covariance of x_i x_j with the target's entry.
    through_betas = (market * (squares.sum(axis=1) * loaded - (squares * x) @ betas)).mean()
    through_market = (np.square(market) * (np.square(loaded) - squares @ np.square(betas))).mean()
    means = (target * sample).sum() - variances @ variances
    return target, float(_on_the_diagonal(sample, x) + 2.0 * through_betas - through_market - means)


def _on_the_diagonal(sample: Floats, x: Floats) -> float:
    return float((np.square(np.square(x)).mean(axis=0) - np.square(np.diag(sample))).sum())


_TARGETS = {"identity": _identity, "market": _market, "constant-correlation": _constant_correlation}
