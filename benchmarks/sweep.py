"""A sweep on the sample with two local workers, beside the same with one. Both are whole commands."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Result, race

CONFIG = """
feed.kind = "sample"
sweep.model.window = [150, 200, 250, 300]
sweep.objective.cost_aversion = [0, 1, 4]
[[portfolio]]
name = "default"
broker.fee_bps = 5
"""


def run() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as folder:
        (config := Path(folder) / "config.toml").write_text(CONFIG)
        answers = set()

        def sweep(workers: int) -> None:
            command = [sys.executable, "-m", "daemon", "sweep", "--fresh", "--json", f"--workers={workers}"]
            answers.add(subprocess.run([*command, "-c", config], check=True, capture_output=True).stdout)

        times = race(lambda: sweep(2), lambda: sweep(1), rounds=1)
    note = f"12 replays on 4 models; the results {'are equal' if len(answers) == 1 else 'DIFFER'}"
    yield Result("sweep, two workers", "ours with one", *times, 1.6, note)
