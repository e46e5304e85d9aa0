"""The papers' larger models on real stocks, beside the same built from arch, scipy and pyvinecopulib."""

import subprocess
import sys
import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.baseline import VOLATILITIES, EvtMargin, vine_day, with_arch
from benchmarks.harness import Result, peak_megabytes, race, real_prices
from riskmodels import GarchCopula, ReturnWindow
from riskmodels.copulas.factor import FactorCopula
from riskmodels.margins.asset import Asset
from riskmodels.margins.estimation import choose_margin
from riskmodels.margins.fitting import Family
from riskmodels.parallel import parallel_map

DAYS, SCENARIOS = 1223, 10_000


def run() -> Iterator[Result]:
    if (prices := real_prices("b3")) is None:
        print("copulas: skipped, for want of real prices in TAILKEEPER_DATA")
        return
    returns = 100.0 * np.log(prices).diff().loc[:"2020-12-31"]
    returns = returns[(returns.fillna(0) != 0).any(axis=1)].iloc[-1780:]
    returns = returns.loc[:, returns.iloc[20:].notna().all() & ((returns == 0).mean() < 0.15)].iloc[:, :60]
    warnings.simplefilter("ignore")
    yield from choosing(returns)
    yield from vine(returns)
    yield from factor(returns.dropna(axis=1).iloc[:, :30])
    yield from scaling()


def window_of(percent: pd.DataFrame) -> ReturnWindow:
    return ReturnWindow(
        tuple(percent.columns), percent.index.to_numpy("datetime64[D]"), percent.to_numpy() / 100
    )


def choosing(returns: pd.DataFrame) -> Iterator[Result]:
    series, families = (
        list(returns.to_numpy().T[:, -DAYS - 1 :].copy()),
        [Family("ar1", v) for v in VOLATILITIES],
    )
    starts = [choose_margin(each[:-1], families, {}, False)[1] for each in series]

    def ours() -> list[float]:
        return parallel_map(
            lambda k: choose_margin(series[k][1:], families, starts[k], False)[0].aic, range(len(series))
        )

    def theirs() -> list[float]:
        return [min(with_arch(each[1:], name).aic for name in VOLATILITIES) for each in series]

    close = sum(np.subtract(ours(), theirs()) < 0.1)
    yield Result(
        "choice by AIC, warm",
        "arch",
        *race(ours, theirs, rounds=3),
        50,
        f"AIC as low for {close} of {len(series)}",
    )


def baseline_day(returns: pd.DataFrame, last: Any = None) -> Any:
    margins = [EvtMargin.of(with_arch(series)) for series in returns.to_numpy().T.copy()]
    return vine_day(margins, SCENARIOS, last)[0]


def vine(returns: pd.DataFrame) -> Iterator[Result]:
    def mean_day(days: int, skip: int = 0, **cadences: int) -> float:
        model = GarchCopula(
            window=DAYS, tails="evt", copula="r-vine", scenarios=SCENARIOS, **cadences
        ).build()
        times = []
        for end in range(len(returns) - days - skip, len(returns)):
            start = time.perf_counter()
            model.update(window_of(returns.iloc[end - DAYS : end]))
            model.forecast()
            times.append(time.perf_counter() - start)
        return float(np.mean(times[skip:]))

    today = returns.iloc[-DAYS:]
    kept = baseline_day(returns.iloc[-DAYS - 1 : -1])
    selecting, refitting = race(lambda: baseline_day(today), lambda: baseline_day(today, kept), rounds=2)
    daily_refit, daily_selection = mean_day(2, 1, refit_every=1), mean_day(2, refit_every=1, reselect_every=1)
    usual, note = mean_day(GarchCopula(copula="r-vine").reselect_every), "the peer is timed on two days"
    yield Result("EVT-vine day, defaults", "reselecting daily", usual, selecting, 30, note)
    yield Result("EVT-vine day, defaults", "keeping the structure", usual, refitting, 30, note)
    yield Result("EVT-vine, reselected daily", "reselecting daily", daily_selection, selecting, None, note)
    yield Result("EVT-vine, refitted daily", "keeping the structure", daily_refit, refitting, None, note)


def factor(returns: pd.DataFrame) -> Iterator[Result]:
    series = returns.to_numpy().T.copy()
    scores = np.array([Asset.fit(each, [Family()], "parametric", None, False)[1] for each in series])
    today = scores[:, -1755:].copy()
    # Warm fits from each of the last five days, and from a month ago.
    starts = [FactorCopula.fit(scores[:, -1755 - age : -age].copy()) for age in (1, 2, 3, 4, 5, 21)]
    cold, *warm, arch = race(
        lambda: FactorCopula.fit(today),
        *(lambda start=start: FactorCopula.fit(today, start=start) for start in starts),
        lambda: [with_arch(each[-1755:]) for each in series],
    )
    yield Result("factor copula, cold", "arch's 30 margins", cold, arch, 0.1, "")
    yield Result("factor copula, warm", "our cold fit", float(np.mean(warm[:5])), cold, 5, "1 to 5 days old")
    yield Result("factor copula, warm", "our cold fit", warm[5], cold, None, "21 days old")


def scaling() -> Iterator[Result]:
    def in_own_process(stocks: int) -> list[float]:
        command = [sys.executable, "-m", __name__, str(stocks)]
        return [
            float(word) for word in subprocess.run(command, check=True, capture_output=True).stdout.split()
        ]

    (few, _), (many, megabytes) = in_own_process(47), in_own_process(471)
    yield Result(
        "factor model, 471 stocks",
        "47 stocks, times ten",
        many,
        10 * few,
        0.8,
        "",
        megabytes,
    )


def factor_month(stocks: int) -> None:
    """A cold fit, then 21 days with their forecasts and one refit."""
    returns = 100.0 * np.log(real_prices("sp500").iloc[:, :stocks]).diff().iloc[1:]
    for columns in (3, stocks):  # the first pass loads the kernels
        model, start = GarchCopula(window=DAYS, copula="factor").build(), time.perf_counter()
        for end in range(len(returns) - 22, len(returns)):
            if model.update(window_of(returns.iloc[end - DAYS : end, :columns])):
                raise SystemExit("a fit fell back")
            model.forecast()
    print(time.perf_counter() - start, peak_megabytes())


if __name__ == "__main__":
    factor_month(int(sys.argv[1]))
