"""GARCH margins joined by a copula, kept current on three cadences."""

import json
import math
from dataclasses import asdict, dataclass, field
from typing import Literal

import numpy as np

from riskmodels import student
from riskmodels.arrays import Floats
from riskmodels.copulas import COPULAS
from riskmodels.copulas.copula import Copula
from riskmodels.copulas.gaussian import GaussianCopula
from riskmodels.draws import Draws
from riskmodels.forecast import Forecast
from riskmodels.margins.estimation import EWMA, estimate_margin
from riskmodels.margins.garch import GarchMargin, GarchParameters, Mean, filter_garch
from riskmodels.model import (
    Fallback,
    FitError,
    ReturnWindow,
    RiskModel,
    State,
    require_at_least,
    require_window,
)

_COLD_START_EVERY = 5  # days
_MAX_SCENARIOS = 10_000_000

# The exponential of a t variable has no mean, so one freak draw could make an asset look irresistible.
# No scenario more than doubles a price in a day. Losses are left as they are.
_MAX_LOG_GAIN = math.log(2.0)


@dataclass(frozen=True, kw_only=True)
class GarchCopula:
    """AR(1)-GARCH(1,1)-t margins and a copula, estimated one after the other (Kresta 2015).

    Variances are filtered every day, parameters are re-estimated every `refit_every` days, and the
    random draws behind the scenarios are renewed every `reselect_every` days.
    """

    window: int = 250
    mean: Mean = "ar1"
    volatility: Literal["garch"] = "garch"
    innovations: Literal["t"] = "t"
    tails: Literal["parametric"] = "parametric"
    copula: str = field(default="student", metadata={"choices": COPULAS})
    shrinkage: float = 0.0
    scenarios: int = 10_000
    refit_every: int = 1
    reselect_every: int = 63

    def __post_init__(self) -> None:
        require_window(self.window, 50)
        require_at_least(100, scenarios=self.scenarios)
        require_at_least(1, refit_every=self.refit_every, reselect_every=self.reselect_every)
        if self.scenarios > _MAX_SCENARIOS:
            raise ValueError(f"scenarios must be at most {_MAX_SCENARIOS:_}, not {self.scenarios:_}")
        if not 0.0 <= self.shrinkage <= 1.0:
            raise ValueError(f"shrinkage must be from 0 to 1, not {self.shrinkage}")
        if self.copula not in COPULAS:
            raise ValueError(f"copula must be one of {', '.join(COPULAS)}, not {self.copula!r}")

    def build(self, seed: int = 1) -> RiskModel:
        return _GarchCopulaModel(self, seed)


class _GarchCopulaModel:
    def __init__(self, settings: GarchCopula, seed: int) -> None:
        self._settings = settings
        self._draw_key = f"{seed} {json.dumps(asdict(settings), sort_keys=True)}"
        self._draws = Draws("", settings.scenarios)
        self._margins: dict[str, GarchMargin] = {}
        self._copula: Copula | None = None
        self._last_done: dict[str, str] = {}  # step -> ISO date
        self._age: dict[str, int] = {}  # step -> trading days since then

    def update(self, window: ReturnWindow) -> tuple[Fallback, ...]:
        settings = self._settings
        returns = window.returns[-settings.window :]
        today = str(window.dates[-1])
        unseen = int((window.dates > np.datetime64(self._last_done.get("filter", today))).sum())
        self._age = {step: days + unseen for step, days in self._age.items()}
        self._last_done["filter"] = today
        self._take_turn("reselect", settings.reselect_every, today)
        refit = self._take_turn("refit", settings.refit_every if unseen < len(returns) else 0, today)
        also_cold = refit and self._take_turn("cold start", _COLD_START_EVERY, today)
        same_symbols = window.symbols == tuple(self._margins)

        fallbacks: list[Fallback] = []
        margins: dict[str, GarchMargin] = {}
        residuals = np.full((len(window.symbols), len(returns)), np.nan)
        for row, (symbol, series) in enumerate(zip(window.symbols, returns.T, strict=True)):
            days = np.flatnonzero(~np.isnan(series))
            observed, margin = series[days], self._margins.get(symbol)
            if margin is None or refit:
                last = margin.parameters if margin else None
                parameters, fallback = estimate_margin(symbol, observed, settings.mean, last, also_cold)
                fallbacks += [fallback] if fallback else []
                margin, residuals[row, days[1:]] = filter_garch(observed, parameters)
            else:
                for log_return in observed[days >= len(returns) - unseen].tolist():
                    margin = margin.advance(log_return)
                if not same_symbols:
                    residuals[row, days[1:]] = filter_garch(observed, margin.parameters)[1]
            margins[symbol] = margin
        self._margins = margins

        if refit or not same_symbols:
            fallbacks += self._fit_copula(residuals, self._copula if same_symbols else None)
        return tuple(fallbacks)

    def forecast(self) -> Forecast:
        if self._copula is None:
            raise RuntimeError("update the model before asking for a forecast")
        key = f"{self._draw_key} {self._last_done['reselect']}"
        if key != self._draws.key:
            self._draws = Draws(key, self._settings.scenarios)
        symbols, margins, nu = tuple(self._margins), self._margins.values(), self._degrees_of_freedom()
        returns = student.from_scores(self._copula.sample(symbols, self._draws), nu, overwrite=True)
        returns *= np.sqrt([margin.variance for margin in margins] * (nu - 2.0) / nu)[:, None]
        # The sampling error of a mean is as large as the mean itself, so put the model's own in its place.
        returns += ([margin.mean for margin in margins] - returns.mean(axis=1))[:, None]
        np.minimum(returns, _MAX_LOG_GAIN, out=returns)
        return Forecast.from_scenarios(symbols, np.expm1(returns, out=returns).T)

    def state(self) -> State:
        if self._copula is None:
            return {}
        family = next(name for name, kind in COPULAS.items() if kind is type(self._copula))
        return {
            "last_done": dict(self._last_done),
            "age": dict(self._age),
            "margins": [
                {
                    "symbol": symbol,
                    "mean": m.mean,
                    "variance": m.variance,
                    "parameters": {**vars(m.parameters)},
                }
                for symbol, m in self._margins.items()
            ],
            "copula": {"family": family, **self._copula.state()},
        }

    def restore(self, state: State) -> None:
        if not state:
            return
        self._last_done, self._age = dict(state["last_done"]), dict(state["age"])
        self._margins = {
            m["symbol"]: GarchMargin(GarchParameters(**m["parameters"]), m["mean"], m["variance"])
            for m in state["margins"]
        }
        self._copula = COPULAS[state["copula"]["family"]].from_state(state["copula"])

    def _take_turn(self, step: str, every: int, today: str) -> bool:
        """Whether `step` is due; if so it is marked as done today."""
        due = self._age.get(step, every) >= every
        if due:
            self._last_done[step], self._age[step] = today, 0
        return due

    def _degrees_of_freedom(self) -> Floats:
        return np.array([margin.parameters.nu for margin in self._margins.values()])

    def _fit_copula(self, residuals: Floats, last: Copula | None) -> list[Fallback]:
        nu = self._degrees_of_freedom()
        known = np.isfinite(residuals)
        scores = student.to_scores(np.where(known, residuals, 0.0) * np.sqrt(nu / (nu - 2.0))[:, None], nu)
        complete = np.ascontiguousarray(scores[:, known.all(axis=0)])
        try:
            self._copula = COPULAS[self._settings.copula].fit(complete, self._settings.shrinkage, last)
        except FitError as error:
            decay = np.sqrt(EWMA.beta ** np.arange(scores.shape[1])[::-1])
            self._copula = last or GaussianCopula.fit(scores * decay, self._settings.shrinkage)
            return [Fallback("copula", "last good parameters" if last else "EWMA", str(error))]
        return []
