"""What the GARCH-copula model needs of a copula."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, Self

from riskmodels.arrays import Floats
from riskmodels.draws import Draws
from riskmodels.model import State


@dataclass(frozen=True, kw_only=True)
class CopulaOptions:
    """The model's settings that are about its copula, and the symbols of the rows."""

    symbols: tuple[str, ...] = ()
    shrinkage: float = 0.0
    criterion: Literal["aic", "mbicv"] = "mbicv"
    truncation: int | None = None
    groups: int | Mapping[str, Sequence[str]] = 1
    correlation: Floats | None = None  # for the Gaussian and Student copulas to take, not estimate


DEFAULTS = CopulaOptions()


class Copula(ABC):
    """An immutable, fitted copula. It takes and gives normal scores, one row for each asset."""

    cadences: ClassVar[tuple[int, int]] = (1, 63)
    """The default days between refits and between reselections, which its cost sets."""

    has_structure: ClassVar[bool] = False
    """If so it keeps that from `start`, and is fitted without one at each reselection."""

    @classmethod
    @abstractmethod
    def fit(cls, scores: Floats, options: CopulaOptions = DEFAULTS, start: Self | None = None) -> Self:
        """Estimate from `scores`, shape (assets, days), or raise FitError. `start` had the same assets."""

    def with_assets(self, before: tuple[str, ...], scores: Floats, options: CopulaOptions) -> Self | None:
        """The copula of the symbols `before`, for those of `options`. None if it is best fitted anew."""
        return None

    def advance(self, scores: Floats) -> Self:
        """The copula after one more day's `scores`. Only a dynamic one changes."""
        return self

    @abstractmethod
    def sample(self, symbols: tuple[str, ...], draws: Draws) -> list[tuple[float, Floats]]:
        """For each component, its weight and an array of shape (assets, scenarios)."""

    @abstractmethod
    def state(self) -> State: ...

    @classmethod
    @abstractmethod
    def from_state(cls, state: State) -> Self: ...

    @abstractmethod
    def summary(self) -> dict[str, float | str]:
        """A few figures for a person to read."""
