import numba

from riskmodels.arrays import kernel


def test_a_kernel_still_compiles_where_no_cache_can_be_written(monkeypatch):
    monkeypatch.setattr(numba.core.caching.CacheImpl, "_locator_classes", [])

    @kernel
    def double(x):
        return 2 * x

    assert double(21) == 42
    assert double.signatures
