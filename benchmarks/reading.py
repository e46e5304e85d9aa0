"""Status and the dashboard on sixteen years of twenty portfolios, and what reading costs the daemon."""

import http.client
import shutil
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, suppress
from datetime import date
from pathlib import Path

from benchmarks.harness import Result, race
from benchmarks.replay import START, load_prices
from benchmarks.timed import Timed, timed_run

CONFIG = f"""
feed = {{ daily = ["../prices.csv"], start = {START} }}
defaults.model.kind = "historical"
defaults.objective.kind = "equal-weight"
defaults.broker.fee_bps = 5
defaults.min_trade = 0.0002
"""
PORTFOLIOS = "".join(f"[[portfolio]]\nname = 'p{number}'\n" for number in range(20))
PAUSE = 0.25  # seconds between requests, where the page waits longer


def get(port: int, path: str) -> float:
    start = time.perf_counter()
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=120)) as connection:
        connection.request("GET", path)
        if (reply := connection.getresponse()).read() and reply.status != 200:
            raise RuntimeError(f"{path} gave {reply.status}")
    return time.perf_counter() - start


def poll(port: int, path: str, daemon: Future[Timed]) -> list[float]:
    times = []
    while not daemon.done():
        with suppress(OSError):  # before the server is up, and as it goes down
            times.append(get(port, path))
        time.sleep(PAUSE)
    return times


def run() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as name:
        load_prices()[1].to_csv(Path(name) / "prices.csv")
        new, old, read = (Path(name) / each / "config.toml" for each in ("new", "old", "read"))
        for config, until in ((new, date(1998, 12, 1)), (old, date(2012, 12, 31))):
            config.parent.mkdir()
            config.write_text(CONFIG + PORTFOLIOS)
            timed_run(config, until)
        shutil.copytree(old.parent, read.parent)
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        read.write_text(f"web.port = {port}\n{CONFIG}{PORTFOLIOS}")

        alone = timed_run(old)
        with ThreadPoolExecutor(4) as threads:
            daemon = threads.submit(timed_run, read)
            paths = ("/page/now", "/page/history", "/page/portfolio?portfolio=p3")
            now, *charts = threads.map(lambda path: poll(port, path, daemon), paths)

        def status(config: Path) -> None:
            subprocess.run([sys.executable, "-m", "daemon", "status", "-c", config], capture_output=True)

        size = f"{(old.parent / 'state' / 'paper.db').stat().st_size / 1e6:,.0f} MB of books"
        times = race(lambda: status(old), lambda: status(new), rounds=9)
    yield Result("status, 16 years of 20", "a new database", *times, 0.5, size)
    days = daemon.result().days
    note = (
        f"slowest {1e3 * max(days):,.0f} and {1e3 * max(alone.days):,.0f} ms; the live tables answer in "
        f"{1e3 * statistics.median(now):,.0f} ms, at worst {1e3 * max(now):,.0f}; the charts at worst in "
        f"{max(map(max, charts)):.1f} s"
    )
    medians = statistics.median(days), statistics.median(alone.days)
    yield Result("a day of 20, being read", "unread", *medians, None, note, daemon.result().megabytes)
