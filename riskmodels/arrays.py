"""Array types and the one way this package compiles a kernel."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

# Scenarios that a kernel takes at a time. They stay in the cache, and its arithmetic can be in loops apart
# from its table look-ups, which do not vectorise.
BLOCK = 512

_Function = TypeVar("_Function", bound=Callable[..., object])

# Reordering sums lets loops vectorise. The rest of fast math is left off, because it would remove the
# tests for NaN on which the fallbacks depend. Without inlining, a call goes to whichever copy of the callee
# was loaded first; the copies round differently, so a run from the cache would not repeat the first one.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "forceinline": True,
    "no_cfunc_wrapper": True,  # nothing calls it, and it would be one more inlined copy to compile
}


def kernel(function: _Function) -> _Function:
    """Compile `function` on first use, with a disk cache wherever one can be written."""
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the install folder nor the user's cache folder is writable
        compiled = numba.njit(**_OPTIONS)(function)
    return cast(_Function, compiled)


def read_only(values: Floats) -> Floats:
    """A view of `values` that refuses writes, safe to share between portfolios."""
    view = values.view()
    view.flags.writeable = False
    return view
