"""The LASSO-VAR's 465 equations on weekly realized covariances of the Dow, beside scikit-learn."""

import os
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.linear_model import lasso_path

from benchmarks.harness import Result, race
from riskmodels.arrays import Floats
from riskmodels.realized.lasso import GRID, fit_lasso

SAMPLED = 15  # the peer is timed on every fifteenth equation


def with_scikit_learn(x: Floats, y: Floats, tolerance: float = 1e-4) -> Floats:
    """Given the Gram matrix, and with the same limit on the number of terms."""
    rows, standard, found = len(x), np.asfortranarray((x - x.mean(axis=0)) / x.std(axis=0)), []
    gram = np.ascontiguousarray(standard.T @ standard)
    for target in ((y - y.mean(axis=0)) / y.std(axis=0)).T:
        alphas = np.abs(cross := standard.T @ target).max() / rows * GRID
        with warnings.catch_warnings(action="ignore"):
            path = lasso_path(
                standard,
                target,
                alphas=alphas,
                precompute=gram,
                Xy=cross,
                tol=tolerance,
                max_iter=int(0.1 / tolerance),
            )[1]
        terms = (np.abs(path) > 1e-12).sum(axis=0)
        criteria = rows * np.log(np.square(target[:, None] - standard @ path).mean(axis=0)) + terms * np.log(
            rows
        )
        found.append(path[:, np.where(terms <= rows // 2, criteria, np.inf).argmin()])
    return np.array(found)


def run() -> Iterator[Result]:
    if not (path := Path(os.environ.get("TAILKEEPER_DATA", "")) / "realized" / "weekly_RCV.csv").exists():
        return
    entries, lower = pd.read_csv(path, index_col=0).to_numpy(), np.tril_indices(30)
    matrices = np.zeros((len(entries), 30, 30))
    matrices[:, lower[0], lower[1]] = entries
    values, vectors = np.linalg.eigh(matrices)
    logs = ((vectors * np.log(values)[:, None, :]) @ vectors.transpose(0, 2, 1))[:, lower[0], lower[1]]
    for name, series in (("plain", entries), ("logm", logs)):
        x, y, places = series[1:-1], series[2:], fit_lasso(series[:-2], series[1:-1]).places
        cold, warm = partial(fit_lasso, x, y), partial(fit_lasso, x, y, places=places)
        times = race(cold, warm, partial(with_scikit_learn, x, y[:, ::SAMPLED]), rounds=3)
        ours = (cold().coefficients * x.std(axis=0) / y.std(axis=0)[:, None])[:: 4 * SAMPLED]
        gap = np.median(np.abs(ours - with_scikit_learn(x, y[:, :: 4 * SAMPLED], 1e-7)).max(axis=1))
        same = (warm().places == cold().places).mean()
        yield Result(
            f"LASSO {name}, cold", "scikit-learn", times[0], SAMPLED * times[2], 10, f"median gap {gap:.0e}"
        )
        yield Result(
            f"LASSO {name}, warm",
            "scikit-learn",
            times[1],
            SAMPLED * times[2],
            50,
            f"{same:.1%} as from cold",
        )
