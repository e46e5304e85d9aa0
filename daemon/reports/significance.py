"""Bootstrap tests of whether a gap in performance is luck. They are seeded, so a report repeats."""

import math

import numpy as np
from arch.bootstrap import SPA, CircularBlockBootstrap, optimal_block_length
from arch.covariance.kernel import Parzen

from daemon.reports.record import Floats

FEWEST_DAYS = 100
_DRAWS = 1999
_FLAT = 1e-9


def superior_ability(rivals: Floats, standard: Floats, draws: int = _DRAWS) -> float | None:
    """Hansen's consistent p-value for: no column of `rivals` has a higher mean return than `standard`."""
    if len(standard) < FEWEST_DAYS:
        return None
    rivals = rivals[:, (rivals - standard[:, None]).std(axis=0) > _FLAT]
    if not rivals.size:
        return 1.0
    block = _block_length(rivals - standard[:, None], "stationary")
    test = SPA(-standard, -rivals, block, draws, "stationary", seed=1)
    test.compute()
    # Where all are far behind, the consistent value compares the sample with itself, and may be anything.
    kind = "consistent" if rivals.mean(axis=0).max() > standard.mean() else "upper"
    return (float(test.pvalues[kind]) * draws + 1.0) / (draws + 1.0)


def equal_sharpe(pair: Floats, draws: int = _DRAWS) -> float | None:
    """The two-sided p-value of Ledoit and Wolf (2008), from two columns of excess returns.

    The gap is studentised by a kernel estimate in the data, and by the sums of blocks in each resample.
    """
    days = len(pair)
    if days < FEWEST_DAYS or pair.std(axis=0).min() < _FLAT:
        return None
    moments = np.column_stack([scaled := pair / pair.std(axis=0), scaled**2])
    gap, slopes = _sharpe_gap(moments.mean(axis=0))
    influence = (moments - moments.mean(axis=0)) @ slopes
    if influence.std() < _FLAT:
        return 1.0
    error = math.sqrt(float(np.asarray(Parzen(influence).cov.long_run).item()) / (days - 4))

    length = _block_length(influence[:, None], "circular")
    bootstrap = CircularBlockBootstrap(length, moments, seed=1)
    block_means = np.mean([np.roll(moments, -lag, axis=0) for lag in range(length)], axis=0)
    beyond = 0
    for _ in range(draws):
        blocks = block_means.take(bootstrap.update_indices()[: days - length + 1 : length], axis=0)
        shares = np.full(len(blocks), 1.0 / len(blocks))
        drawn, slopes = _sharpe_gap(shares @ blocks)
        beyond += abs(drawn - gap) * error >= abs(gap) * math.sqrt((blocks @ slopes).var() / len(blocks))
    return (int(beyond) + 1) / (draws + 1)


def _sharpe_gap(moments: Floats) -> tuple[float, Floats]:
    """From two means and two mean squares: the first ratio less the second, and its gradient."""
    means, squares, signs = moments[:2], moments[2:], np.array([1.0, -1.0])
    deviations = np.sqrt(np.maximum(squares - means**2, _FLAT))
    slopes = np.concatenate([signs * squares / deviations**3, -signs * means / (2.0 * deviations**3)])
    return float(signs @ (means / deviations)), slopes


def _block_length(series: Floats, kind: str) -> int:
    """Politis and White's, averaged over the columns."""
    with np.errstate(all="ignore"):
        lengths = np.nan_to_num(optimal_block_length(series)[kind].to_numpy(), nan=1.0)
    return int(np.clip(math.ceil(lengths.mean()), 1, len(series) // 10))
