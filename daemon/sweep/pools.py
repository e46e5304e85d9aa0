"""Workers: processes on this machine, or a Dask cluster."""

import logging
import os
import shutil
import signal
import sys
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from multiprocessing.context import SpawnContext, SpawnProcess
from types import ModuleType
from typing import Any

from daemon.base.errors import InputError, TailkeeperError
from daemon.sweep.tasks import Tell

log = logging.getLogger(__name__)

_CONNECT_SECONDS = 10
_news: Any = None  # in a local worker, the queue to its parent


@dataclass(frozen=True)
class Pool:
    """What workers give to `tell` comes out of `news`."""

    executor: Executor
    size: int
    tell: Tell
    news: Callable[[], list[tuple[int, float]]]


class _Worker(SpawnProcess):
    def start(self) -> None:
        """Python would run the user's script again in the worker, and with it the sweep. And a Ctrl-C would
        reach the worker while it is still importing.
        """
        with ExitStack() as stack:
            stack.callback(sys.modules.__setitem__, "__main__", sys.modules["__main__"])
            sys.modules["__main__"] = ModuleType("__main__")
            if hasattr(signal, "pthread_sigmask"):
                before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
                stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
            super().start()


class _Context(SpawnContext):
    Process = _Worker


@contextmanager
def local_pool(size: int) -> Iterator[Pool]:
    """The workers end with the block or with this process, however that ends."""
    context = _Context()
    queue, (theirs, lifeline) = context.SimpleQueue(), context.Pipe(duplex=False)

    def news() -> list[tuple[int, float]]:
        return [queue.get() for _ in iter(queue.empty, True)]

    with (
        tempfile.TemporaryDirectory(prefix="tailkeeper-", ignore_cleanup_errors=True) as scratch,
        ProcessPoolExecutor(size, context, _start_worker, (queue, theirs, scratch)) as executor,
        closing(lifeline),
    ):
        yield Pool(executor, size, _tell_parent, news)


def _start_worker(queue: Any, lifeline: Connection, scratch: str) -> None:
    global _news
    _news, tempfile.tempdir = queue, scratch
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow_the_parent() -> None:
        with suppress(EOFError):
            lifeline.recv()
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(0)

    threading.Thread(target=follow_the_parent, daemon=True).start()


def _tell_parent(item: tuple[int, float]) -> None:
    _news.put(item)


@contextmanager
def dask_pool(address: str) -> Iterator[Pool]:
    """The scheduler gives a dead worker's tasks to another."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask. Install Tailkeeper with its extra, '.[dask]'.") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(f"--scheduler {address} is no address ({error}). Write tcp://HOST:PORT.") from error
    except OSError as error:
        raise TailkeeperError(
            f"no Dask scheduler answers at {address}. Start it, or correct that."
        ) from error
    with closing(client), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")  # scattered prices would die with a worker
        if not client.nthreads():
            log.warning("waiting for a worker to join %s", address)
            client.wait_for_workers(1)
        queue = distributed.Queue(client=client)

        def news() -> list[tuple[int, float]]:
            with suppress(OSError, RuntimeError):  # a lost scheduler also fails the tasks, which says so
                return list(queue.get(batch=True))
            return []

        yield Pool(client.get_executor(pure=False), len(client.nthreads()), queue.put, news)
