"""Long-memory variances and correlations as a covariance model."""

from dataclasses import dataclass

import numpy as np

from riskmodels import long_memory
from riskmodels.arrays import Floats
from riskmodels.covariance.model import CovarianceModel, CovarianceSettings
from riskmodels.model import Fallback, ReturnWindow, RiskModel, State


@dataclass(frozen=True, kw_only=True)
class LongMemory(CovarianceSettings):
    """Fixed blends of fast and slow EWMAs, from all the history that it is given. Nothing is estimated."""

    @property
    def memory(self) -> int:
        return max(self.window, long_memory.MEMORY)

    def _bare_model(self, seed: int) -> RiskModel:
        return _LongMemoryModel(self, seed)


class _LongMemoryModel(CovarianceModel[LongMemory]):
    omits_stale_days = True

    def __init__(self, settings: LongMemory, seed: int) -> None:
        super().__init__(settings, seed)
        self._averages = long_memory.MovingAverages(with_correlation=True)

    def update(self, window: ReturnWindow) -> tuple[Fallback, ...]:
        self._averages.update(window)
        return super().update(window)

    def _learn(self, window: ReturnWindow, returns: Floats, unseen: int | None) -> tuple[Fallback, ...]:
        deviations = np.sqrt(self._averages.variances)
        self._estimate = self._averages.correlation() * np.outer(deviations, deviations)
        return ()

    def _covariance(self, horizon: int) -> Floats:
        return horizon * self._estimate

    def state(self) -> State:
        return super().state() | {"long_memory": self._averages.state()}

    def restore(self, state: State) -> None:
        super().restore(state)
        self._averages.restore(state["long_memory"])
