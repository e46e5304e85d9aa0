"""The Gaussian copula."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from riskmodels.arrays import Floats
from riskmodels.copulas.copula import Copula
from riskmodels.copulas.correlation import correlation_of
from riskmodels.draws import Draws
from riskmodels.model import State


@dataclass(frozen=True, eq=False)
class GaussianCopula:
    correlation: Floats

    @classmethod
    def fit(cls, scores: Floats, shrinkage: float = 0.0, start: Copula | None = None) -> Self:
        return cls(correlation_of(scores, shrinkage))

    def sample(self, symbols: tuple[str, ...], draws: Draws) -> Floats:
        return np.linalg.cholesky(self.correlation) @ draws.by_symbol(symbols)

    def state(self) -> State:
        return {"correlation": self.correlation.tolist()}

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(np.array(state["correlation"]))
