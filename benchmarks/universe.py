"""Monthly minimum CVaR over 471 S&P 500 stocks from 2016 to 2020, with their membership and without.

The scenarios are each decision's last 250 days of returns. skfolio walks forward over the same scenarios of
the same stocks and finds only weights. Ours also trades, keeps the books and forecasts VaR every day.
"""

import json
import pickle
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import DATA, Result, peak_megabytes, real_prices

WINDOW, START, MOST_MEGABYTES = 250, "2016-01-04", 2048
FIGURES = ("final_wealth", "annual_volatility", "sharpe_ratio", "max_drawdown", "members_without_prices")


def ours(has_members: bool) -> dict:
    from tailkeeper import backtest

    portfolio = {
        "name": "p",
        "members": DATA / "members" / "sp500.csv" if has_members else None,
        "rebalance": "monthly",
        "model": {"kind": "historical", "window": WINDOW},
        "objective": {"kind": "min-cvar", "cost_aversion": 0},
        "broker": {"fee_bps": 5},
    }
    prices, started = real_prices("sp500"), (time.perf_counter(), time.process_time())
    result = backtest(prices, portfolio, start=START, progress=False)
    seconds = time.perf_counter() - started[0], time.process_time() - started[1]
    figures, weights = result.summary["p"], result.weights
    left_out = result.decisions.set_index("date").excluded.dropna()
    return {
        "seconds": seconds,
        "megabytes": peak_megabytes(),
        "figures": figures,
        "weights": weights,
        "left_out": left_out,
    }


def with_skfolio(found: dict) -> tuple[float, float, float]:
    """Seconds, seconds of CPU, and the largest relative difference between our CVaR and its own."""
    from skfolio import RiskMeasure
    from skfolio.measures import cvar
    from skfolio.optimization import MeanRisk

    warnings.filterwarnings("ignore", "The covariance matrix is not positive definite")
    returns, seconds, gaps = real_prices("sp500").pct_change(), np.zeros(2), []
    for day, own in found["weights"].groupby("date"):
        scenarios = (
            returns[:day].tail(WINDOW).drop(columns=list(json.loads(found["left_out"].get(day, "{}"))))
        )
        started = np.array([time.perf_counter(), time.process_time()])
        theirs = MeanRisk(risk_measure=RiskMeasure.CVAR).fit(scenarios).weights_
        seconds += np.array([time.perf_counter(), time.process_time()]) - started
        weights = own.set_index("symbol").weight.reindex(scenarios.columns, fill_value=0.0)
        gaps.append(cvar((scenarios @ weights).to_numpy()) / cvar(scenarios.to_numpy() @ theirs) - 1.0)
    return *seconds, max(gaps, key=abs)


def run() -> Iterator[Result]:
    if real_prices("sp500") is None:
        return
    for title in ("members", "all"):
        with tempfile.TemporaryDirectory() as folder:
            subprocess.run(
                [sys.executable, "-m", __name__, title, file := Path(folder) / "found"], check=True
            )
            found = pickle.loads(file.read_bytes())
        (seconds, cpu), figures = found["seconds"], found["figures"]
        theirs, their_cpu, gap = with_skfolio(found)
        notes = [
            f"CPU {cpu:.1f} s and {their_cpu:.1f} s",
            f"{found['weights'].date.nunique()} decisions, CVaR within {abs(gap):.0e}",
            f"memory {'under' if found['megabytes'] < MOST_MEGABYTES else 'OVER'} 2 GB",
            *(f"{name} {figures[name]:.4f}" for name in FIGURES if name in figures),
        ]
        yield Result(
            f"471 stocks, {title}",
            "skfolio, weights only",
            seconds,
            theirs,
            None,
            "; ".join(notes),
            found["megabytes"],
        )


if __name__ == "__main__":
    Path(sys.argv[2]).write_bytes(pickle.dumps(ours(sys.argv[1] == "members")))
