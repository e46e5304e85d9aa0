"""Normal scores of some assets, drawn given those of others."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from riskmodels.arrays import Floats
from riskmodels.model import State


@dataclass(frozen=True, eq=False)
class Regression:
    """`slopes` has shape (drawn, given), and `noise` is the Cholesky factor of what they leave."""

    slopes: Floats
    noise: Floats

    @classmethod
    def fit(cls, correlation: Floats, given: list[int], drawn: list[int], days: int) -> Self:
        """A ridge keeps the slopes from following the noise in a correlation of so many `days`."""
        among = correlation[np.ix_(given, given)]
        ridged = among + len(given) / days * np.eye(len(given))
        slopes = np.linalg.solve(ridged, correlation[np.ix_(given, drawn)]).T
        rest = correlation[np.ix_(drawn, drawn)] - slopes @ among @ slopes.T
        return cls(np.ascontiguousarray(slopes), np.linalg.cholesky(rest))

    def draw(self, given: Floats, normals: Floats) -> Floats:
        """By rank, so that each row is normal whatever the joint law of the `given` ones."""
        ranks = (self.slopes @ given + self.noise @ normals).argsort(axis=1).argsort(axis=1)
        return special.ndtri((ranks + 0.5) / normals.shape[1])

    def state(self) -> State:
        return {"slopes": self.slopes.tolist(), "noise": self.noise.tolist()}

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(np.array(state["slopes"]), np.array(state["noise"]))
