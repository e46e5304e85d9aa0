"""Several models at once."""

from dataclasses import dataclass, field

import numpy as np

from riskmodels.forecast import Forecast, ScenarioSet
from riskmodels.garch_copula import GarchCopula
from riskmodels.historical import Historical
from riskmodels.model import Fallback, ModelSettings, ReturnWindow, RiskModel, State, memory_of


@dataclass(frozen=True, kw_only=True)
class Ensemble:
    """The scenario sets of all `models`, with probabilities in proportion to `weights`, or equal.

    `min-worst-case-cvar` takes the sets at their worst. Every other objective pools them. Each model has
    its own guards.
    """

    models: tuple[ModelSettings, ...] = field(
        default=(Historical(), GarchCopula()), metadata={"nested": True}
    )
    weights: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if len(self.models) < 2:
            raise ValueError("models must list at least two, each a table with a kind")
        if self.weights and (len(self.weights) != len(self.models) or min(self.weights) <= 0.0):
            raise ValueError(f"weights must have a number above 0 for each of the {len(self.models)} models")

    @property
    def window(self) -> int:
        return max(model.window for model in self.models)

    @property
    def memory(self) -> int:
        return max(map(memory_of, self.models))

    @property
    def needs_intraday(self) -> bool:
        return any(getattr(model, "needs_intraday", False) for model in self.models)

    @property
    def named_symbols(self) -> list[str]:
        return [symbol for model in self.models for symbol in getattr(model, "named_symbols", ())]

    def build(self, seed: int = 1) -> RiskModel:
        return _EnsembleModel(self, seed)


class _EnsembleModel:
    def __init__(self, settings: Ensemble, seed: int) -> None:
        self._members = [model.build(seed) for model in settings.models]
        weights = settings.weights or (1.0,) * len(self._members)
        self._weights = [weight / sum(weights) for weight in weights]

    def update(self, window: ReturnWindow) -> tuple[Fallback, ...]:
        window = ReturnWindow.of(window)
        return tuple(
            Fallback(f"model {number}: {each.subject}", each.used, each.reason)
            for number, member in enumerate(self._members, start=1)
            for each in member.update(window)
        )

    def forecast(self, horizon: int = 1, fresh: bool = False) -> Forecast:
        forecasts = [member.forecast(horizon, fresh) for member in self._members]
        if any(each.horizon != horizon for each in forecasts):
            return self.forecast(1, fresh)
        parts = list(zip(self._weights, forecasts, strict=True))
        mean = np.sum([weight * each.mean for weight, each in parts], axis=0)
        spreads = [w * (each.covariance + np.outer(each.mean - mean, each.mean - mean)) for w, each in parts]
        sets = tuple(ScenarioSet(s.returns, w * s.weight) for w, each in parts for s in each.scenario_sets)
        return Forecast(forecasts[0].symbols, horizon, mean, np.sum(spreads, axis=0), sets)

    def state(self) -> State:
        return {"members": [member.state() for member in self._members]}

    def restore(self, state: State) -> None:
        for member, own in zip(self._members, state["members"], strict=True):
            member.restore(own)
