"""Threads for work that leaves Python's lock free, as compiled kernels do."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


CORES = min(available_cores(), 8)

# Kept, because a new thread starts on its parent's core and is too late for work of a few milliseconds.
_HELPERS = ThreadPoolExecutor(max(CORES - 1, 1), "numerics")
_FEWEST_VALUES = 500_000  # that pay for waking a thread
_PARTS = 4


def parallel_map(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """In the order of `items`, so results do not depend on the number of cores. Calls may be nested."""
    results: dict[int, Result] = {}
    pending = iter(range(len(items)))

    def drain() -> None:
        for index in pending:
            results[index] = function(items[index])

    helpers = [_HELPERS.submit(drain) for _ in range(min(CORES, len(items)) - 1)]
    try:
        drain()
    finally:
        for helper in helpers:
            if not helper.cancel():
                helper.result()
    return [results[index] for index in range(len(items))]


def map_parts(function: Callable[[slice], Result], length: int, width: int) -> list[Result]:
    """Over slices of `length` things that each have `width` values: one slice, unless there are many."""
    if length * width < _FEWEST_VALUES:
        return [function(slice(0, length))] if length else []
    size = -(-length // _PARTS)
    return parallel_map(function, [slice(start, start + size) for start in range(0, length, size)])
