"""Simple portfolios within per-asset bounds."""

import numpy as np

from riskmodels.arrays import Floats


def project(weights: Floats, lower: Floats, upper: Floats) -> Floats:
    """The nearest weights that sum to one within the bounds: all are shifted alike, then clipped."""
    shifted = weights + (1.0 - weights.sum()) / len(weights)
    if ((lower <= shifted) & (shifted <= upper)).all():
        return shifted
    shifts = np.unique(np.concatenate([lower - weights, upper - weights]))
    totals = np.clip(weights + shifts[:, None], lower, upper).sum(axis=1)
    return np.clip(weights + np.interp(1.0, totals, shifts), lower, upper)


def highest_gain(gains: Floats, current: Floats, cost: float, lower: Floats, upper: Floats) -> float:
    """The largest value of gains @ w - cost * |w - current| over feasible w, by filling the best first."""
    kink = np.clip(current, lower, upper)
    slopes = np.concatenate([gains + cost, gains - cost])
    order = np.argsort(-slopes, kind="stable")
    room = np.concatenate([kink - lower, upper - kink])[order]
    filled = np.clip(1.0 - lower.sum() - (np.cumsum(room) - room), 0.0, room)
    return float(gains @ lower - cost * np.abs(lower - current).sum() + slopes[order] @ filled)
