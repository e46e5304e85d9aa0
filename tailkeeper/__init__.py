"""Backtests from Python, on the engine that runs the daemon. See docs/python.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from daemon import __version__
from daemon.base.errors import TailkeeperError

if TYPE_CHECKING:
    from daemon.api.functions import backtest, load, sample_prices, sweep
    from daemon.api.result import Result

__all__ = ["Result", "TailkeeperError", "__version__", "backtest", "load", "sample_prices", "sweep"]


def __getattr__(name: str) -> Any:
    """The numerics take seconds to import, so they wait for the first use."""
    if name not in __all__:
        raise AttributeError(f"module 'tailkeeper' has no attribute {name!r}")
    return getattr(import_module("daemon.api.functions"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
