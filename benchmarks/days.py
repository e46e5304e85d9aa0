"""Two of the examples from end to end, beside a sample of the baseline's days."""

import statistics
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import baseline
from benchmarks.harness import DATA, Result, example, real_prices
from benchmarks.timed import timed_run
from daemon.config.file import load_config
from daemon.store.reader import open_reader


def run() -> Iterator[Result]:
    if real_prices("dow") is None:
        print("days: skipped, for want of real prices in TAILKEEPER_DATA")
        return
    warnings.simplefilter("ignore")
    for study in (kresta, siqueira):
        with tempfile.TemporaryDirectory() as folder:
            yield from study(example(study.__name__, Path(folder)))


def seconds(work: Callable[..., object], *arguments: object) -> float:
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def targets(config: Path, day: str) -> dict[str, float]:
    with open_reader(load_config(config).daemon.database) as reader:
        return dict(reader.rows("SELECT symbol, weight FROM weights WHERE date = ?", day).fetchall())


def kresta(config: Path) -> Iterator[Result]:
    head, _, garch = config.read_text().split("[[portfolio]]")
    config.write_text(f"{head}[[portfolio]]{garch}")
    returns = 100.0 * np.log(real_prices("dow").drop(columns=["GS", "V"])).diff()
    windows = [returns.iloc[end - 250 : end] for end in range(300, len(returns), 500)]
    weights = baseline.kresta_day(windows[0], 100_000)  # which also warms its libraries
    uniforms = np.random.default_rng(1).random((returns.shape[1], 100_000))

    def both(window: pd.DataFrame) -> tuple[float, float]:
        whole = seconds(baseline.kresta_day, window, 100_000)
        return whole, seconds(baseline.fits_and_quantiles, window, uniforms)

    before = [both(window) for window in windows[::2]]
    ours = timed_run(config)
    theirs, part = np.mean(before + [both(window) for window in windows[1::2]], axis=0).tolist()
    overlap = np.minimum(
        weights, pd.Series(targets(config, str(windows[0].index[-1].date())))[returns.columns]
    )
    note = f"{len(ours.days) + 1:,} days against {len(windows)}; on one, {overlap.sum():.0%} of weights agree"
    yield Result("Kresta, a day", "baseline", ours.per_day, theirs, 60, note, ours.megabytes)
    note = "our whole day against that part of the baseline's"
    yield Result("Kresta, a day", "arch fits, t quantiles", ours.per_day, part, 60, note, ours.megabytes)


def siqueira(config: Path) -> Iterator[Result]:
    """The twenty vine portfolios. The yardsticks after them have no part in the baseline."""
    head, *portfolios = config.read_text().split("[[portfolio]]")
    config.write_text("[[portfolio]]".join([head, *portfolios[:20]]))
    ours = timed_run(config)
    index = pd.read_csv(DATA / "b3" / "BVSP.csv", index_col=0, parse_dates=True)["Close"]
    selecting, keeping = [], []
    for day in ("2019-06-03", "2020-06-01"):
        prices = real_prices("b3")[sorted(targets(config, day))].assign(index=index).dropna()
        returns = 100.0 * np.log(prices).diff().loc[:day].iloc[1:]
        start, vines = time.perf_counter(), baseline.siqueira_day(returns.iloc[-1224:-1], 1000)
        selecting.append(time.perf_counter() - start)
        keeping.append(seconds(baseline.siqueira_day, returns.iloc[-1223:], 1000, vines))
    note = f"{len(ours.days) + 1} days against 2, of {returns.shape[1] - 1} stocks; ours refits monthly"
    for peer, times, target in (("baseline", selecting, 30), ("baseline, trees kept", keeping, None)):
        theirs = statistics.mean(times)
        yield Result("Siqueira's twenty, a day", peer, ours.per_day, theirs, target, note, ours.megabytes)
