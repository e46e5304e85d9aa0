import os
import subprocess
import sys

import numba

from riskmodels.arrays import kernel
from tests.support import ROOT


def test_a_kernel_still_compiles_where_no_cache_can_be_written(monkeypatch):
    monkeypatch.setattr(numba.core.caching.CacheImpl, "_locator_classes", [])

    @kernel
    def double(x):
        return 2 * x

    assert double(21) == 42
    assert double.signatures


FORECAST = """
import hashlib, numpy as np
from riskmodels import GarchCopula, ReturnWindow
model = GarchCopula(window=60, scenarios=500).build()
returns = np.random.default_rng(1).standard_t(5, (60, 5)) / 100
model.update(ReturnWindow(tuple("ABCDE"), np.busday_offset("2020-01-01", np.arange(60)), returns))
print(hashlib.sha256(model.forecast().pooled[0].tobytes()).hexdigest())
"""


def test_kernels_from_the_cache_give_the_very_digits_of_newly_compiled_ones(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    compiled, cached = (
        subprocess.check_output([sys.executable, "-c", FORECAST], env=environment, cwd=ROOT) for _ in range(2)
    )
    assert list(tmp_path.rglob("*.nbc"))
    assert compiled == cached


def test_the_shipped_kind_of_model_compiles_no_likelihood(tmp_path):
    settings = 'mean="zero", volatility="long-memory", correlation="long-memory", window'
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", FORECAST.replace("window", settings)]
    subprocess.check_output(command, env=environment, cwd=ROOT)
    modules = {path.name.partition(".")[0] for path in tmp_path.rglob("*.nbc")}
    assert "long_memory" in modules
    assert not modules & {"garch_likelihood", "likelihood", "newton"}
