"""A whole replay of the default model and objective, and the same with ten times as much of one thing.

Also how fast the database grows when the feed has ticks.
"""

import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing
from datetime import date
from pathlib import Path

import exchange_calendars
import numpy as np
import pandas as pd

from benchmarks.harness import Result
from benchmarks.timed import Timed, timed_run

BASE = {"assets": 20, "days": 100, "scenarios": 10_000, "portfolios": 1}
WINDOW = 250
# Freed pages are used again. How many wait for that depends on how many days a replay commits at once.
BYTES_AND_DAYS = """
SELECT (page_count - freelist_count) * page_size, (SELECT count(*) FROM equity)
FROM pragma_page_count, pragma_freelist_count, pragma_page_size
"""


def replay(assets: int, days: int, scenarios: int, portfolios: int) -> Timed:
    """On made-up prices with one fat-tailed factor."""
    sessions = exchange_calendars.get_calendar("XNYS", start="2015-01-02").sessions[: WINDOW + days]
    shocks = np.random.default_rng(1).standard_t(5, (len(sessions), assets + 1))
    prices = pd.DataFrame(40.0 * np.exp(0.008 * (shocks[:, :1] + shocks[:, 1:]).cumsum(axis=0)), sessions)
    lines = [
        'feed.daily = ["prices.csv"]',
        f"defaults.model.scenarios = {scenarios}",
        "defaults.broker.fee_bps = 5",
    ]
    lines += [
        f"[[portfolio]]\nname = 'p{n}'\nobjective.max_weight = {0.25 - n / 100}" for n in range(portfolios)
    ]
    with tempfile.TemporaryDirectory() as folder:
        prices.add_prefix("S").round(4).to_csv(Path(folder) / "prices.csv", index_label="Date")
        (config := Path(folder) / "config.toml").write_text("\n".join(lines))
        return timed_run(config)


def daily_kilobytes(setting: str) -> float:
    """What a day with ticks adds to the database of a portfolio of 25 stocks, from its second month on."""
    lines = [
        setting,
        "feed = { kind = 'synthetic', stocks = 25, start = 2020-01-02 }",
        "[[portfolio]]\nname = 'p'\nmodel = { kind = 'ewma', scenarios = 1000 }",
    ]
    sizes = []
    with tempfile.TemporaryDirectory() as folder:
        (config := Path(folder) / "config.toml").write_text("\n".join(lines))
        for until in (date(2020, 1, 31), date(2020, 3, 31)):
            timed_run(config, until)
            with closing(sqlite3.connect(Path(folder, "state", "paper.db"))) as connection:
                sizes.append(connection.execute(BYTES_AND_DAYS).fetchone())
    (small, few), (large, many) = sizes
    return (large - small) / (many - few) / 1000


def run() -> Iterator[Result]:
    replay(5, 2, 100, 1)  # compiles the kernels
    base = replay(**BASE)
    for name, size in BASE.items():
        grown = replay(**BASE | {name: 10 * size})
        note = f"{grown.seconds / base.seconds:.1f} times as long; the base has {base.megabytes:,.0f} MB"
        yield Result(
            f"{10 * size:,} {name}",
            f"ours with {size:,}",
            grown.seconds,
            base.seconds,
            None,
            note,
            grown.megabytes,
        )
    ours, whole = daily_kilobytes(""), daily_kilobytes("daemon.keep_intraday_days = 'all'")
    print(f"a day with ticks adds {ours:.1f} kB to the database, or {whole:.1f} kB if bars and measures stay")
