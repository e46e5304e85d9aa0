"""Prices that were carried forward, and so say nothing about risk."""

import numpy as np

from riskmodels.arrays import Flags, Floats


def stale_days(returns: Floats) -> Flags:
    """Where a price is unchanged for the third day running, or longer. Liquid stocks do have two."""
    unchanged, stale = returns == 0.0, np.zeros(returns.shape, dtype=bool)
    stale[2:] = unchanged[2:] & unchanged[1:-1] & unchanged[:-2]
    return stale


def without_stale(returns: Floats, days: int) -> Floats:
    """The last `days` of `returns`, with NaN for the stale ones."""
    recent = returns[-days - 2 :]
    return np.where(stale_days(recent), np.nan, recent)[max(len(recent) - days, 0) :]
