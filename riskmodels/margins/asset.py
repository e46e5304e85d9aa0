"""All that the model knows of one asset. It is fitted by itself, so others can come and go."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from riskmodels import long_memory
from riskmodels.arrays import Floats
from riskmodels.margins import tails
from riskmodels.margins.estimation import choose_margin
from riskmodels.margins.fitting import Family
from riskmodels.margins.garch import GarchMargin, GarchParameters, filter_garch
from riskmodels.margins.tails import Tails
from riskmodels.model import State

_SHAPE_DAYS = 1000  # on which a long-memory margin's mean and tails are estimated


@dataclass(frozen=True, eq=False)
class Asset:
    margin: GarchMargin
    tails: dict[str, Any]
    table: Floats
    starts: dict[str, GarchParameters]  # the last good parameters of each volatility model tried
    diagnostics: dict[str, Any]

    @classmethod
    def fit(
        cls,
        returns: Floats,
        families: Sequence[Family],
        kind: Tails,
        last: "Asset | None",
        also_cold: bool,
    ) -> tuple[Self, Floats]:
        """Also returns the normal scores of every day but the first."""
        starts = last.starts if last else {}
        if families[0].volatility == "long-memory":
            deviations = np.sqrt(long_memory.past_variances(returns))[:-1]
            estimate, starts = choose_margin(
                (returns / deviations)[-_SHAPE_DAYS:], families, starts, also_cold
            )
            parameters = _as_long_memory(estimate.parameters, float(deviations[-_SHAPE_DAYS:].mean()))
            estimate = replace(estimate, parameters=parameters, log_likelihood=None, aic=None)
            margin, residuals = _filter(returns, parameters)
            fitted = tails.fit_tails(kind, residuals[-_SHAPE_DAYS:])
        else:
            estimate, starts = choose_margin(returns, families, starts, also_cold)
            margin, residuals = _filter(returns, estimate.parameters)
            fitted = tails.fit_tails(kind, residuals)
        table = tails.quantile_table(estimate.parameters, fitted)
        scores = tails.to_scores(residuals, table, fitted)
        diagnostics = {name: value for name, value in vars(estimate).items() if name != "parameters"}
        diagnostics["ks_distance"], diagnostics["ks_p_value"] = tails.uniformity(scores)
        return cls(margin, fitted, table, starts, diagnostics), scores

    def advance(self, log_return: float) -> tuple[Self, float]:
        """The asset one day later, and that day's normal score."""
        score = tails.to_scores(np.array([self.margin.residual(log_return)]), self.table, self.tails)[0]
        return self.after(log_return), float(score)

    def after(self, log_return: float) -> Self:
        return self._with(self.margin.advance(log_return))

    def with_variance(self, variance: float) -> Self:
        return self._with(GarchMargin(self.margin.parameters, self.margin.mean, variance))

    def _with(self, margin: GarchMargin) -> Self:
        return type(self)(margin, self.tails, self.table, self.starts, self.diagnostics)

    def scores(self, returns: Floats) -> Floats:
        return tails.to_scores(_filter(returns, self.margin.parameters)[1], self.table, self.tails)

    def state(self) -> State:
        return {
            "mean": self.margin.mean,
            "variance": self.margin.variance,
            "parameters": dict(vars(self.margin.parameters)),
            "tails": self.tails,
            "starts": {name: dict(vars(parameters)) for name, parameters in self.starts.items()},
            "diagnostics": self.diagnostics,
        }

    @classmethod
    def from_state(cls, state: State) -> Self:
        margin = GarchMargin(GarchParameters(**state["parameters"]), state["mean"], state["variance"])
        starts = {name: GarchParameters(**values) for name, values in state["starts"].items()}
        table = tails.quantile_table(margin.parameters, state["tails"])
        return cls(margin, state["tails"], table, starts, state["diagnostics"])


def _as_long_memory(standardised: GarchParameters, deviation: float) -> GarchParameters:
    """In the units of returns. Along a path the variance is one EWMA, which reacts as the blend does."""
    return replace(
        standardised,
        constant=standardised.constant * deviation,
        omega=0.0,
        alpha=long_memory.REACTION,
        gamma=0.0,
        beta=1.0 - long_memory.REACTION,
        volatility="long-memory",
    )


def _filter(returns: Floats, parameters: GarchParameters) -> tuple[GarchMargin, Floats]:
    if parameters.volatility != "long-memory":
        return filter_garch(returns, parameters)
    if parameters.ma:
        unit, shocks = filter_garch(returns, replace(parameters, omega=1.0, alpha=0.0, beta=0.0))
        mean = unit.mean
    else:  # no recursion, so nothing to compile
        means = parameters.constant + parameters.ar * returns
        mean, shocks = float(means[-1]), returns[1:] - means[:-1]
    variances = long_memory.past_variances(returns)
    return GarchMargin(parameters, mean, float(variances[-1])), shocks / np.sqrt(variances[1:-1])
