"""The mixture of Clayton, Frank and Gumbel copulas (Silva, Ziegelmann and Tessari)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import optimize, special

from riskmodels.arrays import Floats
from riskmodels.copulas.archimedean import FAMILIES, Archimedean
from riskmodels.copulas.copula import DEFAULTS, Copula, CopulaOptions
from riskmodels.draws import Draws
from riskmodels.model import FitError, State

_NEGLIGIBLE = 0.01  # a weight below which the data say nothing about the component's parameter
_MAX_SCORE = 7.0  # keeps u ** -theta within range
_STEP = 1e-6


@dataclass(frozen=True)
class MixtureCopula(Copula):
    """Both tuples are in the order of FAMILIES."""

    thetas: tuple[float, ...]
    weights: tuple[float, ...]

    @classmethod
    def fit(cls, scores: Floats, options: CopulaOptions = DEFAULTS, start: Self | None = None) -> Self:
        """The search is over the three parameters. For each choice of them EM finds the best weights."""
        log_u, families = special.log_ndtr(np.clip(scores, -_MAX_SCORE, _MAX_SCORE)), list(FAMILIES.values())

        def densities(thetas: Floats) -> Floats:
            return np.array(
                [family.log_density(log_u, theta) for family, theta in zip(families, thetas, strict=True)]
            )

        def loss(log_thetas: Floats) -> tuple[float, Floats]:
            here = densities(np.exp(log_thetas))
            value, shares = _best_weights(here)
            return -value, -(shares * (densities(np.exp(log_thetas + _STEP)) - here)).mean(axis=1) / _STEP

        first = np.log(start.thetas if start else [family.typical for family in families])
        bounds = np.log([family.bounds for family in families])
        found = optimize.minimize(
            loss, first, jac=True, method="L-BFGS-B", bounds=bounds, options={"gtol": 1e-3}
        )
        if not np.isfinite(found.fun) or found.status == 1:
            raise FitError("the mixture's likelihood search did not converge")
        thetas = np.exp(found.x)
        for index in np.flatnonzero(_best_weights(densities(thetas))[1].mean(axis=1) < _NEGLIGIBLE):
            thetas[index] = _fit_alone(families[index], log_u)
        return cls(tuple(thetas.tolist()), tuple(_best_weights(densities(thetas))[1].mean(axis=1).tolist()))

    def sample(self, symbols: tuple[str, ...], draws: Draws) -> list[tuple[float, Floats]]:
        exponentials, components = -special.log_ndtr(draws.by_symbol(symbols)), []
        for family, theta, weight in zip(FAMILIES.values(), self.thetas, self.weights, strict=True):
            log_u = family.sample(
                exponentials, draws.shared("frailty"), draws.shared("second frailty"), theta
            )
            components.append((weight, special.ndtri_exp(np.clip(log_u, -40.0, -1e-16))))
        return components

    def state(self) -> State:
        return {"thetas": list(self.thetas), "weights": list(self.weights)}

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(tuple(state["thetas"]), tuple(state["weights"]))

    def summary(self) -> dict[str, float | str]:
        return {
            f"{name} {what}": value
            for name, theta, weight in zip(FAMILIES, self.thetas, self.weights, strict=True)
            for what, value in (("weight", weight), ("theta", theta))
        }


def _best_weights(log_densities: Floats) -> tuple[float, Floats]:
    """The mean log-likelihood at the best weights, and each day's chance of being from each component."""
    largest = log_densities.max(axis=0)
    relative, weights = np.exp(log_densities - largest), np.full(3, 1 / 3)
    for _ in range(500):
        mixed = weights @ relative
        last, weights = weights, weights * (relative @ (1.0 / mixed)) / len(mixed)
        if np.abs(weights - last).max() < 1e-8:
            break
    return float((largest + np.log(mixed)).mean()), last[:, None] * relative / mixed


def _fit_alone(family: Archimedean, log_u: Floats) -> float:
    def loss(theta: float) -> float:
        return -float(family.log_density(log_u, theta).sum())

    return float(
        optimize.minimize_scalar(loss, bounds=family.bounds, method="bounded", options={"xatol": 1e-4}).x
    )
