"""A whole risk model from one function that gives a covariance."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any

import numpy as np

from riskmodels.arrays import Floats
from riskmodels.covariance.model import CovarianceModel, CovarianceSettings
from riskmodels.covariance.sample import Sample
from riskmodels.guards import GuardedModel
from riskmodels.model import Fallback, ReturnWindow, RiskModel

_ROUNDING = 1e-6  # in a correlation
_RECENT_DAYS = 10
_MOST_TIMES_THE_SAMPLE, _MOST_VOLATILITY = 30.0, 0.05  # for the median stock; beyond both it is no day's


class UnusableCovariance(ValueError):
    """The function was written to give something other than what is asked of it."""


@dataclass(frozen=True, kw_only=True)
class CovarianceFunction(CovarianceSettings):
    """`function` gets the window's daily simple returns as a DataFrame without gaps, dates by symbols.

    It gives tomorrow's covariance: a DataFrame, or an array in the order of the columns.
    """

    function: Callable[[Any], Any] = field(repr=False)

    def build(self, seed: int = 1) -> RiskModel:
        # To look back, the guards would show the function one symbol alone, which it may not be written for.
        return GuardedModel(partial(self._bare_model, seed), self.window, looks_back=False)

    def _bare_model(self, seed: int) -> RiskModel:
        shared = {each.name: getattr(self, each.name) for each in fields(CovarianceSettings)}
        return _FunctionModel(Sample(**shared), seed, self.function)


class _FunctionModel(CovarianceModel[CovarianceSettings]):
    def __init__(self, settings: CovarianceSettings, seed: int, function: Callable[[Any], Any]) -> None:
        super().__init__(settings, seed)
        self._function, self._is_proven = function, False

    def _learn(self, window: ReturnWindow, returns: Floats, unseen: int | None) -> tuple[Fallback, ...]:
        self._is_proven |= unseen is not None
        try:
            answer = self._ask(window, returns)
        except np.linalg.LinAlgError as error:
            return self._fall_back(returns, f"its function failed: {error}")
        if not np.isfinite(answer).all() or (np.diag(answer) <= 0.0).any():
            return self._fall_back(returns, "its function gave NaN, infinity or a variance of zero or less")
        if problem := _slip(answer, returns):
            # On the first day it is a slip in the code. Later it is one odd day, and must not stop a daemon.
            if not self._is_proven:
                raise UnusableCovariance(f"the covariance function {problem}")
            return self._fall_back(returns, f"its function {problem}")
        self._estimate, least = _without_negative_variance((answer + answer.T) / 2.0)
        self._is_proven = True
        if least < -_ROUNDING:
            why = "its function's matrix gives some portfolio a negative variance"
            return (Fallback("covariance", "that matrix without its negative eigenvalues", why),)
        return ()

    def _covariance(self, horizon: int) -> Floats:
        return horizon * self._estimate

    def _ask(self, window: ReturnWindow, returns: Floats) -> Floats:
        import pandas as pd

        symbols, is_complete = list(window.symbols), ~np.isnan(window.returns).any(axis=1)
        dates = window.dates if len(returns) == len(window.dates) else window.dates[is_complete]
        answer = self._function(
            pd.DataFrame(returns, pd.DatetimeIndex(dates, name="date"), symbols, copy=True)
        )
        if isinstance(answer, pd.DataFrame) and not isinstance(answer.columns, pd.RangeIndex):
            if lacking := [s for s in symbols if s not in answer.columns or s not in answer.index]:
                raise UnusableCovariance(f"the covariance function gave no row and column for {lacking[0]}")
            answer = answer.loc[symbols, symbols]
        if len(symbols) == 1 and np.size(answer) == 1 and answer is not None:
            answer = np.reshape(answer, (1, 1))  # numpy.cov gives a bare number
        if np.shape(answer) != (len(symbols), len(symbols)):
            what = f"a {type(answer).__name__} of shape {np.shape(answer)}"
            raise UnusableCovariance(
                f"the covariance function gave {what} for {len(symbols)} symbols. Give a square matrix"
            )
        return np.array(answer, dtype=np.float64)

    def _fall_back(self, returns: Floats, reason: str) -> tuple[Fallback, ...]:
        self._estimate = np.atleast_2d(np.cov(returns, rowvar=False)) + 1e-16 * np.eye(returns.shape[1])
        return (Fallback("covariance", "the sample covariance", reason),)


def _slip(covariance: Floats, returns: Floats) -> str | None:
    variances, squares = np.diag(covariance), returns**2
    if (np.abs(covariance - covariance.T) > _ROUNDING * np.sqrt(np.outer(variances, variances))).any():
        return "gave a matrix that is not symmetric. Give the covariance itself, not a factor of it"
    seen = max(np.median(squares.mean(axis=0)), np.median(squares[-_RECENT_DAYS:].mean(axis=0)))
    if (usual := np.median(variances)) > max(_MOST_TIMES_THE_SAMPLE * seen, _MOST_VOLATILITY**2):
        return (
            f"gave a volatility of {usual**0.5:.1%} a day where the returns have {seen**0.5:.1%}. "
            "Give the covariance of one day's returns, not a year's, nor a correlation"
        )
    return None


def _without_negative_variance(covariance: Floats) -> tuple[Floats, float]:
    """With the same variances. Also the least eigenvalue that its correlations had."""
    scale = np.sqrt(np.diag(covariance))
    correlation = covariance / np.outer(scale, scale)
    try:
        np.linalg.cholesky(correlation + 1e-10 * np.eye(len(scale)))
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(correlation)
        clipped = (vectors * values.clip(0.0)) @ vectors.T
        scale /= np.sqrt(np.diag(clipped))
        return clipped * np.outer(scale, scale), float(values[0])
    return covariance, 0.0
