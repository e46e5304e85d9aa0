"""Threads for work that leaves Python's lock free, as compiled kernels do."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

CORES = min(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1, 8)


def parallel_map(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """In the order of `items`, so results do not depend on the number of cores."""
    size = max(len(items) // (4 * CORES), 1)
    chunks = [items[start : start + size] for start in range(0, len(items), size)]
    with ThreadPoolExecutor(CORES) as threads:
        return [
            result
            for chunk in threads.map(lambda chunk: list(map(function, chunk)), chunks)
            for result in chunk
        ]
