"""Puts a day's open, high and low on the basis of its close, and finds those that are on none."""

import numpy as np
from numpy.typing import NDArray

from daemon.pricefiles.rows import Rows
from riskmodels.arrays import Floats

RANGE = ("open", "high", "low")

# Each is the size of a log return.
_ROUNDING = 0.005
_FAR_OUTSIDE = 0.05
_USUAL_DAY = 0.03
_UNHEARD_OF_DAY = 0.2


def aligned(rows: Rows) -> Rows:
    """In a table with several closes, they go with the one named "Close" unless another fits far better."""
    values = rows.values
    others = [name for name in ("adjusted", "listed") if name in values]
    if not (others and len(rows) and values.keys() & RANGE):
        return rows
    close, counts = values["close"], np.bincount(rows.codes)
    basis = np.where(np.isnan(values["listed"]), close, values["listed"]) if "listed" in values else close
    misfits = np.bincount(rows.codes, _outside(values, basis))
    least = counts * (_ROUNDING / 2 if {"high", "low"} <= values.keys() else _USUAL_DAY)
    for other in (values[name] for name in ("close", *others)) if (misfits > least).any() else ():
        other = np.where(np.isnan(other), basis, other)
        own = np.bincount(rows.codes, _outside(values, other))
        is_better = (misfits > least) & (3.0 * own < misfits)
        basis, misfits = np.where(is_better[rows.codes], other, basis), np.where(is_better, own, misfits)
    if (is_scaled := (basis != close) & (basis > 0.0) & (close > 0.0)).any():
        with np.errstate(all="ignore"):
            for name in values.keys() & RANGE:
                values[name] = np.where(is_scaled, np.round(values[name] * close / basis, 10), values[name])
    return rows


def misfits(rows: Rows) -> NDArray[np.bool_]:
    """The rows whose open, high, low and close cannot be on one basis. Each symbol's are in order of time."""
    values, close = rows.values, rows.values["close"]
    if not (len(rows) and values.keys() & RANGE):
        return np.zeros(len(rows), dtype=bool)
    if not {"high", "low"} <= values.keys():
        return _is_far_on_end(rows)
    outside = np.maximum(_outside(values, close), _outside(values, values.get("open", close)))
    is_outside = outside > _ROUNDING
    counts = np.bincount(rows.codes, is_outside)
    is_habit = counts > np.maximum(2.0, 0.2 * np.bincount(rows.codes))
    return (outside > _FAR_OUTSIDE) | (is_outside & is_habit[rows.codes])


def _is_far_on_end(rows: Rows) -> NDArray[np.bool_]:
    """A real open is near the close before it or the one after it, on all but the odd day."""
    order = np.argsort(rows.codes, kind="stable")
    close, opening = rows.values["close"][order], rows.values.get("open", rows.values["close"])[order]
    follows = np.diff(rows.codes[order], prepend=-1) == 0
    before = np.where(follows, np.roll(close, 1), close)
    around = {"low": np.minimum(before, close), "high": np.maximum(before, close)}
    is_far = _outside(around, opening) > _UNHEARD_OF_DAY
    is_second = is_far & np.roll(is_far, 1) & follows
    found = np.empty(len(rows), dtype=bool)
    found[order] = is_second | np.roll(is_second, -1)
    return found


def _outside(values: dict[str, Floats], price: Floats) -> Floats:
    """How far `price` lies beyond the high and the low, or without them from the open."""
    has_range = {"high", "low"} <= values.keys()
    low, high = (values["low"], values["high"]) if has_range else [values.get("open", price)] * 2
    with np.errstate(all="ignore"):
        beyond = np.maximum(price / high, low / price)
        return np.log(np.where(beyond > 1.0, np.minimum(beyond, 1e9), 1.0))
