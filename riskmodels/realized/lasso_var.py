"""A VAR(1) on the entries of the multivariate realized kernel (Callot, Kock and Medeiros 2017)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from riskmodels.arrays import Floats
from riskmodels.covariance.model import CovarianceModel, CovarianceSettings
from riskmodels.model import Fallback, ReturnWindow, RiskModel, require_at_least
from riskmodels.realized.lasso import fit_lasso
from riskmodels.realized.models import WINDOW
from riskmodels.realized.series import realized_series

_COLD_START_EVERY = 21  # days
_SMALLEST = 1e-6  # eigenvalue, as a share of the mean one


@dataclass(frozen=True, kw_only=True)
class LassoVar(CovarianceSettings):
    """With `transform` "logm" the VAR is on matrix logarithms. With "none" a forecast's eigenvalues are
    cleaned.
    """

    needs_intraday: ClassVar[bool] = True
    most_symbols: ClassVar[int] = 100  # memory grows with the fourth power
    window: int = WINDOW
    adaptive: bool = False
    transform: Literal["none", "logm"] = "logm"
    refit_every: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        require_at_least(20, window=self.window)
        require_at_least(1, refit_every=self.refit_every)

    def _bare_model(self, seed: int) -> RiskModel:
        return _LassoVarModel(self, seed)


class _LassoVarModel(CovarianceModel[LassoVar]):
    def _learn(self, window: ReturnWindow, returns: Floats, unseen: int | None) -> tuple[Fallback, ...]:
        settings, memory = self._settings, self._memory
        series, self._lower = (
            realized_series(window, lambda day: day.kernel),
            np.tril_indices(len(window.symbols)),
        )
        is_log = settings.transform == "logm"
        matrices = (
            _on_eigenvalues(series.matrices, lambda values: np.log(_floored(values)))
            if is_log
            else series.matrices
        )
        entries = matrices[:, self._lower[0], self._lower[1]]
        if self._take_turn("refit", settings.refit_every):
            places = None if self._take_turn("cold start", _COLD_START_EVERY) else memory["places"]
            fit = fit_lasso(entries[:-1], entries[1:], settings.adaptive, places)
            terms = np.nonzero(fit.coefficients)
            memory |= {
                "places": fit.places,
                "intercepts": fit.intercepts,
                "terms": np.array(terms),
                "slopes": fit.coefficients[terms],
            }
        self._latest, self._range, self._night = (
            entries[-1],
            (entries.min(axis=0), entries.max(axis=0)),
            series.night,
        )
        # An exponential of the expected logarithm is too small. This restores each symbol's mean variance.
        if is_log:
            typical = np.einsum(
                "tii->ti", self._to_matrices(np.array([self._step(day) for day in entries[:-1]]))
            )
            lift = np.sqrt(np.einsum("tii->i", series.matrices[1:]) / typical.sum(axis=0))
            self._night = self._night * np.outer(lift, lift)
        self._summary |= {
            "equations": entries.shape[1],
            "terms in each": len(memory["slopes"]) / entries.shape[1],
        }
        return series.fallbacks

    def _covariance(self, horizon: int) -> Floats:
        days = [self._latest]
        for _ in range(horizon):
            days.append(self._step(days[-1]))
        return self._to_matrices(np.array(days[1:])).sum(axis=0) * self._night

    def _step(self, entries: Floats) -> Floats:
        """Kept within what the window has seen, since nothing makes the estimated VAR stable."""
        equations, predictors = self._memory["terms"].astype(np.intp)
        terms = np.bincount(equations, self._memory["slopes"] * entries[predictors], len(entries))
        return np.clip(self._memory["intercepts"] + terms, *self._range)

    def _to_matrices(self, entries: Floats) -> Floats:
        matrices = np.zeros((len(entries), *self._night.shape))
        matrices[:, self._lower[0], self._lower[1]] = entries
        return _on_eigenvalues(matrices, np.exp if self._settings.transform == "logm" else _cleaned)


def _on_eigenvalues(matrices: Floats, function: Callable[[Floats], Floats]) -> Floats:
    """Reads only the lower triangles."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(values)[:, None, :]) @ vectors.transpose(0, 2, 1)


def _floored(values: Floats) -> Floats:
    return np.maximum(values, np.maximum(_SMALLEST * np.abs(values).mean(axis=1, keepdims=True), 1e-20))


def _cleaned(values: Floats) -> Floats:
    """An eigenvalue that is not positive becomes the least of those that are."""
    floored = _floored(values)
    least = np.where(floored == values, values, floored.max(axis=1, keepdims=True)).min(axis=1, keepdims=True)
    return np.maximum(values, least)
