"""All that the model knows of one asset. It is fitted by itself, so others can come and go."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from riskmodels.arrays import Floats
from riskmodels.margins import tails
from riskmodels.margins.estimation import choose_margin
from riskmodels.margins.fitting import Family
from riskmodels.margins.garch import GarchMargin, GarchParameters, filter_garch
from riskmodels.margins.tails import Tails
from riskmodels.model import State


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
        estimate, starts = choose_margin(returns, families, last.starts if last else {}, also_cold)
        margin, residuals = filter_garch(returns, estimate.parameters)
        fitted = tails.fit_tails(kind, residuals)
        table = tails.quantile_table(estimate.parameters, fitted)
        scores = tails.to_scores(residuals, table, fitted)
        diagnostics = {name: value for name, value in vars(estimate).items() if name != "parameters"}
        diagnostics["ks_distance"], diagnostics["ks_p_value"] = tails.uniformity(scores)
        return cls(margin, fitted, table, starts, diagnostics), scores

    def advance(self, log_return: float) -> tuple[Self, float]:
        """The asset one day later, and that day's normal score."""
        score = tails.to_scores(np.array([self.margin.residual(log_return)]), self.table, self.tails)[0]
        return replace(self, margin=self.margin.advance(log_return)), float(score)

    def scores(self, returns: Floats) -> Floats:
        return tails.to_scores(filter_garch(returns, self.margin.parameters)[1], self.table, self.tails)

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
