"""What stands between every model and its forecast, so that neither a shock nor stale prices fool it.

An optimiser buys whatever looks safe. A fit can take a crash for the start of a rebound, or a price that
stands still for one without risk. On any other day a forecast passes through untouched.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np

from riskmodels.arrays import Floats
from riskmodels.forecast import Forecast, ScenarioSet
from riskmodels.model import Fallback, ReturnWindow, RiskModel, State
from riskmodels.risks import Risks
from riskmodels.stale import stale_days

_SHOCK_DEVIATIONS, _SHOCK_MOVE = 5.0, math.log(1.15)  # a move beyond either is a shock
_FEWEST_DAYS = 10  # of returns before it, to judge it by
_SHOCK_DAYS, _FADING = 5, 0.95  # with a price, for which its floor lasts; and what each leaves of it
# A fall adds this share of itself to the floor: what it adds to the historical CVaR of four years.
_FALL_SHARE, _FALL_WINDOW = 0.02, 200

_RECENT_DAYS, _UNCHANGED_SHARE = 20, 0.2  # a price is doubtful if stale that lately, or unchanged that often
_STALE_FLOOR = 0.75 * 2.063  # deviations: three quarters of a normal law's 95 % CVaR
_LEAST_SPREAD = 1e-12  # below which there is nothing to widen


class GuardedSettings(ABC):
    """The base of a model's settings. A kind gives its bare model, and `build` guards it."""

    window: int

    @abstractmethod
    def _bare_model(self, seed: int) -> RiskModel:
        """It may have `risks()`, to spare the guards a forecast each day."""

    def build(self, seed: int = 1) -> RiskModel:
        return GuardedModel(partial(self._bare_model, seed), self.window)


@dataclass(frozen=True)
class _Shock:
    """`move` is its log return. `mean` and `cvar` are the forecast from the day before."""

    symbol: str
    day: str
    move: float
    mean: float
    cvar: list[float]


class GuardedModel:
    def __init__(self, build: Callable[[], RiskModel], window: int, looks_back: bool = True) -> None:
        self._build, self._window, self._looks_back, self._model = build, window, looks_back, build()
        self._day: str | None = None
        self._symbols: tuple[str, ...] = ()
        self._risks = Risks(np.empty(0), np.empty((2, 0)))  # as guarded
        self._shocks: list[_Shock] = []
        self._notes: dict[int, list[str]] = {}  # by column, as are the next two
        self._most_means: dict[int, float] = {}
        self._scales: dict[int, float] = {}

    def __getattr__(self, name: str) -> Any:
        """What only the bare model has, such as its fitted `margins`."""
        return getattr(super().__getattribute__("_model"), name)

    def update(self, window: ReturnWindow | Any) -> tuple[Fallback, ...]:
        window = ReturnWindow.of(window)
        fallbacks, shocks = self._model.update(window), self._shocks_so_far(window)
        self._day, self._symbols = str(window.dates[-1]), window.symbols
        self._risks, self._notes, self._most_means, self._scales = _risks_of(self._model), {}, {}, {}
        self._guard_stale_prices(window.returns)
        self._shocks = [shock for shock in shocks if self._guard_shock(shock, window)]
        return fallbacks

    def forecast(self, horizon: int = 1, fresh: bool = False) -> Forecast:
        forecast = self._model.forecast(horizon, fresh)
        if not (self._scales or self._most_means):
            return forecast
        mean, scales = forecast.mean.copy(), np.ones(len(forecast.symbols))
        for column, most in self._most_means.items():
            mean[column] = min(mean[column], forecast.horizon * most)
        scales[list(self._scales)] = list(self._scales.values())
        moved, sets = sorted({*self._most_means, *self._scales}), []
        for each in forecast.scenario_sets:
            returns = each.returns.copy(order="K")
            widened = (returns[:, moved] - forecast.mean[moved]) * scales[moved]
            returns[:, moved] = np.maximum(mean[moved] + widened, -1.0)
            sets.append(ScenarioSet(returns, each.weight))
        covariance = forecast.covariance * np.outer(scales, scales)
        return Forecast(forecast.symbols, forecast.horizon, mean, covariance, tuple(sets))

    def state(self) -> State:
        if self._day is None:
            return self._model.state()
        guards = {
            "day": self._day,
            "symbols": list(self._symbols),
            "mean": self._risks.mean.tolist(),
            "cvar": self._risks.cvar.tolist(),
            "shocks": [asdict(shock) for shock in self._shocks],
            "notes": [[self._symbols[column], "; ".join(notes)] for column, notes in self._notes.items()],
        }
        return self._model.state() | {"guards": guards}

    def restore(self, state: State) -> None:
        self._model.restore({name: value for name, value in state.items() if name != "guards"})
        if guards := state.get("guards"):
            self._day, self._symbols = guards["day"], tuple(guards["symbols"])
            self._risks = Risks(np.array(guards["mean"], float), np.array(guards["cvar"], float))
            self._shocks = [_Shock(**shock) for shock in guards["shocks"]]

    def _shocks_so_far(self, window: ReturnWindow) -> list[_Shock]:
        """The known ones, and those among the last few days that are new to a symbol."""
        days, last = len(window.dates), np.datetime64(self._day or "0001-01-01")
        known = {s: place for place, s in enumerate(self._symbols)} if window.dates[-1] >= last else {}
        shocks = [each for each in self._shocks if each.symbol in known and each.symbol in window.symbols]
        is_new = np.array([self._looks_back and symbol not in known for symbol in window.symbols])
        first = int(np.searchsorted(window.dates, last, "right")) if known else days
        is_open = np.ones(len(is_new), dtype=bool)
        for row in range(max(days - _SHOCK_DAYS, 1, 0 if is_new.any() else first), days):
            before = window.returns[max(row - self._window, 0) : row]
            found = is_open & (is_new | (row >= first)) & _are_shocks(window.returns[row], before)
            for column in np.flatnonzero(found).tolist():
                symbol, move = window.symbols[column], float(window.returns[row, column])
                if symbol in known and window.dates[row - 1] == last:
                    mean, cvar = self._risks.mean[known[symbol]], self._risks.cvar[:, known[symbol]]
                    shocks.append(_Shock(symbol, str(window.dates[row]), move, float(mean), cvar.tolist()))
                elif self._looks_back:
                    shocks += self._replay(window, row, column)
                    is_open[column] = False
        return shocks

    def _replay(self, window: ReturnWindow, row: int, column: int) -> list[_Shock]:
        """This model was not asked on the day before `row`, so one of that symbol alone takes its place."""
        alone = GuardedModel(self._build, self._window, looks_back=False)
        returns = window.returns[:, [column]]
        for end in range(row, len(returns) + 1):
            part = window.dates[:end], returns[:end], window.realized[:end]
            alone.update(ReturnWindow.unchecked((window.symbols[column],), *part))
        return alone._shocks

    def _guard_shock(self, shock: _Shock, window: ReturnWindow) -> bool:
        """Whether its floor still stands. It does not once the move is restated, say as a split."""
        column = window.symbols.index(shock.symbol)
        since = window.returns[window.dates >= np.datetime64(shock.day), column]
        age = int(np.isfinite(since[1:]).sum())
        if age >= _SHOCK_DAYS or not math.isclose(since[0], shock.move, rel_tol=0.1):
            return False
        move, own = math.expm1(shock.move), float(self._risks.cvar[0, column])
        added = max(-move, 0.0) * _FALL_SHARE * min(_FALL_WINDOW / self._window, 1.0)
        floors = np.array(shock.cvar) + np.array([added, 0.0])
        floors -= (floors + shock.mean) * (1.0 - _FADING**age)
        if (self._risks.cvar[:, column] < floors - _LEAST_SPREAD).any():
            self._lift(column, floors, shock.mean)
            self._note(column, f"after its move of {move:+.1%} on {shock.day}", own)
        return True

    def _guard_stale_prices(self, history: Floats) -> None:
        returns = history[-self._window :]
        unchanged = (returns == 0.0).sum(axis=0)
        if unchanged.max() < 3:
            return
        stale = stale_days(returns)
        if getattr(self._model, "omits_stale_days", False):
            for column in np.flatnonzero(counts := stale.sum(axis=0)).tolist():
                self._notes[column] = [f"stale prices left out: {counts[column]} of {len(returns)} days"]
        is_doubtful = stale[-_RECENT_DAYS:].any(axis=0) | (unchanged >= _UNCHANGED_SHARE * len(returns))
        for column in np.flatnonzero(is_doubtful).tolist():
            deviation = float(np.nanstd(history[~stale_days(history[:, column]), column][-self._window :]))
            own = float(self._risks.cvar[0, column])
            floor = _STALE_FLOOR * deviation - self._risks.mean[column]
            if own < floor and self._lift(column, np.array([floor, floor])):
                self._note(column, "since its price is often unchanged", own)

    def _lift(self, column: int, floors: Floats, most_mean: float = math.inf) -> bool:
        """Lower the mean, at most to `most_mean`, then widen the law, until its CVaRs reach the `floors`."""
        means, cvars = self._risks.mean.copy(), self._risks.cvar.copy()
        spreads = cvars[:, column] + means[column]
        most_mean = max(most_mean, float((spreads - floors).min()))
        if most_mean < means[column]:
            means[column] = self._most_means[column] = most_mean
        if can_widen := bool(spreads[0] > _LEAST_SPREAD):
            scale = max(float(((floors + means[column]) / spreads).max()), 1.0)
            self._scales[column], spreads = scale * self._scales.get(column, 1.0), scale * spreads
        cvars[:, column] = spreads - means[column]
        self._risks = Risks(means, cvars)
        return can_widen

    def _note(self, column: int, cause: str, own: float) -> None:
        note = f"one-day 95 % CVaR raised from {own:.2%} to {self._risks.cvar[0, column]:.2%} {cause}"
        self._notes.setdefault(column, []).append(note)


def _risks_of(model: RiskModel) -> Risks:
    risks = getattr(model, "risks", None)
    return risks() if risks else Risks.of_forecast(model.forecast())


def _are_shocks(moves: Floats, before: Floats) -> np.typing.NDArray[np.bool_]:
    is_known = ~np.isnan(before)
    counts = is_known.sum(axis=0)
    usual = np.sqrt(np.square(np.where(is_known, before, 0.0)).sum(axis=0) / np.maximum(counts, 1))
    return (counts >= _FEWEST_DAYS) & (np.abs(moves) > np.minimum(_SHOCK_DEVIATIONS * usual, _SHOCK_MOVE))
