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
