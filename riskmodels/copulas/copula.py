"""What the GARCH-copula model needs of a copula."""

from typing import Protocol, Self

from riskmodels.arrays import Floats
from riskmodels.draws import Draws
from riskmodels.model import State


class Copula(Protocol):
    """An immutable, fitted copula. It takes and gives normal scores, one row for each asset."""

    @classmethod
    def fit(cls, scores: Floats, shrinkage: float, start: "Copula | None") -> Self:
        """Estimate from `scores`, shape (assets, days). `start` is the last fit to the same assets."""

    def sample(self, symbols: tuple[str, ...], draws: Draws) -> Floats:
        """A new array of shape (assets, scenarios)."""

    def state(self) -> State: ...

    @classmethod
    def from_state(cls, state: State) -> Self: ...
