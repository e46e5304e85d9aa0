"""Settings of Python and its allocator that suit a long run."""

import ctypes
import gc
import platform
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD = -1, -2, -3


@contextmanager
def tuned_interpreter() -> Iterator[None]:
    """A full garbage collection stalls the event loop for as long as it takes to walk every library. And at
    the usual switch interval, the writer thread waits 5 ms for Python's lock after each call into SQLite.
    """
    thresholds, interval = gc.get_threshold(), sys.getswitchinterval()
    _keep_freed_memory()
    gc.freeze()
    gc.set_threshold(20_000, *thresholds[1:])
    sys.setswitchinterval(0.001)
    try:
        yield
    finally:
        sys.setswitchinterval(interval)
        gc.set_threshold(*thresholds)
        gc.unfreeze()


def _keep_freed_memory() -> None:
    """glibc would hand each day's scenarios back to the system, and fault their pages in again the next."""
    if platform.libc_ver()[0] == "glibc":
        for setting, megabytes in ((_M_TRIM_THRESHOLD, 128), (_M_TOP_PAD, 64), (_M_MMAP_THRESHOLD, 32)):
            ctypes.CDLL(None).mallopt(setting, megabytes << 20)
