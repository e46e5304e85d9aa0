import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import pytest

from daemon.sweep import pools, runner
from tests.support import FILES, portfolio, sample_prices

CODE = {
    "own_strategy.py": """
from dataclasses import dataclass
import numpy as np
from strategies import Solution

@dataclass(frozen=True)
class Tilt:
    needs_forecast = True

    def solve(self, problem):
        from own_tools.sizes import SHARE
        best = np.eye(3)[problem.forecast.mean.argmax()]
        return Solution(SHARE * best + 1 * problem.forecast.covariance[0])
""",
    "own_tools/__init__.py": "",
    "own_tools/sizes.py": "from .base import HALF\nSHARE = 1 * HALF",
    "own_tools/base.py": "HALF = 1 * 0.2",
    "own_model.py": "def covariance(returns):\n    return 1 * returns.cov()",
    "own_signal.py": "def view(returns):\n    return 0.01 * (1 * returns.sum().rank() % 4)",
    "unrelated.py": "ONE = 1 * 1",
}
LINES = (
    "cash = 100_000_000\nmin_trade = 0",
    "model = { kind = 'own_model:covariance', window = 20, scenarios = 100 }",
    "objective.expected_returns = 'own_signal:view'",
)


@pytest.fixture
def sweep(workspace, monkeypatch):
    """Gives the equity, and whether anything was replayed. The worker is a thread of this process."""
    for name, code in CODE.items():
        (workspace.folder / name).parent.mkdir(exist_ok=True)
        (workspace.folder / name).write_text(code)
    workspace.write(FILES, portfolio("p", "own_strategy:Tilt", *LINES), prices=sample_prices(3, 26))
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    replays, replay = [], runner.replay
    monkeypatch.setattr(runner, "replay", lambda *arguments: replays.append(1) or replay(*arguments))

    def forget():
        for name in [name for name in sys.modules if name.startswith("own_")]:
            del sys.modules[name]

    def run(restarts=True, status=0):
        replays.clear()
        forget() if restarts else None
        if status:
            return workspace.invoke("sweep", "--set", "seed=1", status=status).stderr
        return workspace.json("sweep", "--set", "seed=1")["replays"][0]["equity"], bool(replays)

    with ThreadPoolExecutor(1) as threads:
        monkeypatch.setattr(pools, "local_pool", lambda n: nullcontext(pools.Pool(threads, n, bool, list)))
        yield run
    forget()


def edit(workspace, name):
    (workspace.folder / name).write_text(CODE[name].replace("1 * ", "3 * "))


def test_an_edit_of_a_plug_in_or_of_what_it_imports_is_noticed_and_no_other(workspace, sweep):
    equity = sweep()[0]
    edit(workspace, "unrelated.py")
    assert sweep() == (equity, False)
    for name in ("own_strategy.py", "own_tools/base.py", "own_model.py", "own_signal.py"):
        edit(workspace, name)
        before, (equity, is_replayed) = equity, sweep()
        assert is_replayed and equity != before, name


def test_a_worker_that_still_has_the_old_code_is_refused(workspace, sweep):
    sweep()
    edit(workspace, "own_model.py")
    assert "a worker has other code for own_model" in sweep(restarts=False, status=1)
