"""Trades as an array of records, which is how they are passed around, spooled and stored."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

SECOND = 1_000_000

RECORD = np.dtype(
    [("time", "<i8"), ("price", "<f8"), ("size", "<f8"), ("id", "<i8"), ("code", "<i4"), ("kind", "<i4")]
)
"""Times are microseconds since 1970 in UTC. `code` numbers the symbol. An `id` of zero is none."""

Trades = NDArray[Any]

# These numbers are stored.
TRADE = 0
FLAGGED = 1  # by the source, as no market price
CANCEL = 2  # voids the trade with its id
CORRECTION = 3  # gives the trade with its id a new price and size
BAR_OPEN = 4  # stamped just after the bar's start
BAR_CLOSE = 5  # stamped with the bar's end. A later one with its id revises it
VOID = 6  # known to be cancelled


def joined(parts: list[Trades]) -> Trades:
    """numpy's own concatenation is slow for many small arrays of records."""
    return np.frombuffer(bytearray().join(as_bytes(part).data for part in parts), RECORD)


def as_bytes(trades: Trades) -> NDArray[np.uint8]:
    """Without a copy, if they lie side by side."""
    return np.ascontiguousarray(trades).view(np.uint8)


def only(trades: Trades, is_kept: NDArray[np.bool_]) -> Trades:
    """`trades` itself if all are kept. Indexing records by a mask is several times slower than this."""
    return trades if is_kept.all() else trades.compress(is_kept)


def in_time_order(trades: Trades) -> Trades:
    times = trades["time"]
    return trades if (times[1:] >= times[:-1]).all() else trades.take(np.argsort(times, kind="stable"))
