"""Fits and solves run on worker threads, under the time limit."""

import asyncio
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextvars import copy_context
from typing import TypeVar

from daemon.portfolio.book import Context

Result = TypeVar("Result")

_WORKERS = ThreadPoolExecutor(32, "fit")  # made as needed; one that overran is lost until it ends

# In a replay at full speed the loop has nothing else to do, and waking it for each result took a seventh of
# the time. So there it stands still for up to this many seconds.
_SHORT_WORK = 0.02


async def attempt(work: Callable[[], Result], context: Context) -> Future[Result]:
    """It is not done if it overran. A thread cannot be stopped, so it is left to finish."""
    working = _WORKERS.submit(copy_context().run, work)
    blocked = 0.0 if context.is_watched else min(_SHORT_WORK, context.time_limit)
    if wait([working], blocked).done:
        await asyncio.sleep(0)
    else:
        await asyncio.to_thread(wait, [working], context.time_limit - blocked)
    return working
