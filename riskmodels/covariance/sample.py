"""The sample covariance of a rolling window, and its exponentially weighted cousin."""

from dataclasses import dataclass

import numpy as np

from riskmodels.arrays import Floats
from riskmodels.covariance.model import CovarianceModel, CovarianceSettings, Settings
from riskmodels.model import Fallback, ReturnWindow, RiskModel


@dataclass(frozen=True, kw_only=True)
class Sample(CovarianceSettings):
    """The window's covariance, over days less one."""

    def _bare_model(self, seed: int) -> RiskModel:
        return RollingModel(self, seed)


@dataclass(frozen=True, kw_only=True)
class Ewma(CovarianceSettings):
    """covariance = `decay` * covariance + (1 - `decay`) * r r', from the first window's mean of r r'."""

    decay: float = 0.96

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0.5 <= self.decay < 1.0:
            raise ValueError(f"decay must be from 0.5 to below 1, such as 0.96, not {self.decay}")

    def _bare_model(self, seed: int) -> RiskModel:
        return _EwmaModel(self, seed)


class RollingModel(CovarianceModel[Settings]):
    """Adds each new day to the sum of products and takes the oldest out. A subclass refines the result."""

    def _learn(self, window: ReturnWindow, returns: Floats, unseen: int | None) -> tuple[Fallback, ...]:
        memory, days = self._memory, len(returns)
        products = memory.get("products")
        if unseen == 1:
            dropped = np.outer(memory["oldest"], memory["oldest"])
            products = products + np.outer(returns[-1], returns[-1]) - dropped
        # This finds whatever else has happened: gaps, restated returns, or rounding that has piled up.
        squares = np.einsum("ti,ti->i", returns, returns)
        if products is None or not np.allclose(np.diag(products), squares, rtol=1e-11, atol=0.0):
            products = returns.T @ returns
        memory |= {"products": products, "oldest": returns[0]}
        mean = returns.mean(axis=0)
        sample = products / days - np.outer(mean, mean)
        np.fill_diagonal(sample, np.maximum(np.diag(sample), 1e-16))
        self._estimate = self._refine(sample, returns - mean, is_new=unseen != 0)
        return ()

    def _refine(self, sample: Floats, centred: Floats, is_new: bool) -> Floats:
        """`sample` is the maximum-likelihood covariance of the `centred` returns."""
        return sample * len(centred) / max(len(centred) - 1, 1)

    def _covariance(self, horizon: int) -> Floats:
        return horizon * self._estimate


class _EwmaModel(CovarianceModel[Ewma]):
    def _learn(self, window: ReturnWindow, returns: Floats, unseen: int | None) -> tuple[Fallback, ...]:
        if unseen is None:
            self._memory["covariance"], unseen = returns.T @ returns / len(returns), len(returns)
        new, decay = returns[len(returns) - unseen :], self._settings.decay
        weighted = new.T * (1.0 - decay) * decay ** np.arange(unseen)[::-1]
        self._memory["covariance"] = decay**unseen * self._memory["covariance"] + weighted @ new
        return ()

    def _covariance(self, horizon: int) -> Floats:
        return horizon * self._memory["covariance"]
