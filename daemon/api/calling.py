"""Runs the engine for a Python program, and leaves that program as it was."""

import asyncio
import logging
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import TypeVar

from threadpoolctl import threadpool_limits

from daemon.api.frames import Frames
from daemon.base.errors import TailkeeperError
from daemon.config.plugins import PluginError
from daemon.service.interpreter import tuned_interpreter
from daemon.service.stopping import Stopper

Answer = TypeVar("Answer")
Progress = bool | Callable[[float, int], object] | None

_GLANCE_SECONDS = 0.2
_BAR_WIDTH = 30
_MOST_SHOWN = 20  # warnings

_current: ContextVar["Call | None"] = ContextVar("call", default=None)


class Call(logging.Handler):
    """One call's scratch folder, warnings and progress. The work runs on a thread with its own event loop.

    So the caller may be inside another loop, and the engine takes none of its signals.
    """

    def __init__(self, folder: Path) -> None:
        super().__init__(logging.WARNING)
        self.frames, self.stopper = Frames(folder), Stopper()
        self.warnings: list[str] = []
        self.done: tuple[float, int] = (0, 0)

    def emit(self, record: logging.LogRecord) -> None:
        if _current.get() in (self, None) and getattr(record, "kind", None) != "failure":
            self.warnings.append(self.frames.in_users_words(record.getMessage()))

    def run(self, work: Callable[[], Answer], progress: Progress, unit: str) -> Answer:
        future: Future[Answer] = Future()

        def on_thread() -> None:
            _current.set(self)
            try:
                future.set_result(work())
            except BaseException as error:  # noqa: BLE001 (the caller's thread raises it)
                future.set_exception(error)

        display = _Display(self, progress, unit)
        with _interruptible():
            (thread := threading.Thread(target=on_thread, name="tailkeeper", daemon=True)).start()
            try:
                while not wait([future], _GLANCE_SECONDS).done:
                    display.update()
                display.update()
            finally:
                if not future.done():
                    self.stopper.request()
                thread.join()
                display.clear()
        return future.result()


@contextmanager
def calling() -> Iterator[Call]:
    with (
        tempfile.TemporaryDirectory(prefix="tailkeeper-", ignore_cleanup_errors=True) as folder,
        _TUNING.held(),
    ):
        logging.getLogger("daemon").addHandler(call := Call(Path(folder).resolve()))
        try:
            yield call
        except TailkeeperError as error:
            error.args = (call.frames.in_users_words(str(error)),)
            raise error.with_traceback(None) from _foreign_cause(error)
        finally:
            logging.getLogger("daemon").removeHandler(call)


def _foreign_cause(error: BaseException) -> BaseException | None:
    """A plug-in that fails to import is worth its traceback. A refusal is not."""
    cause = error.__cause__
    return cause.__cause__ if isinstance(cause, PluginError) else None


@contextmanager
def _interruptible() -> Iterator[None]:
    """An event loop's handler of Ctrl-C only tells that loop, which cannot listen until the call is over."""
    handler, has_loop = signal.getsignal(signal.SIGINT), False
    with suppress(RuntimeError):
        has_loop = asyncio.get_running_loop().is_running()
    with ExitStack() as stack:
        if has_loop and callable(handler) and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, signal.default_int_handler)
            stack.callback(signal.signal, signal.SIGINT, handler)
        yield


class _Display:
    """On standard error, from the caller's thread, which a notebook ties to the right cell."""

    def __init__(self, call: Call, progress: Progress, unit: str) -> None:
        is_watched = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
        self._call, self._unit, self._line, self._shown = call, unit, "", 0
        self._progress = is_watched if progress is None else progress
        self._is_logged = logging.getLogger().hasHandlers()  # then the program's own log has the warnings

    def update(self) -> None:
        for warning in () if self._is_logged else self._call.warnings[self._shown : _MOST_SHOWN + 1]:
            self.clear()
            self._shown += 1
            print(f"warning: {warning if self._shown <= _MOST_SHOWN else 'and more'}", file=sys.stderr)
        done, total = self._call.done
        if callable(self._progress):
            if total:
                self._progress(done, total)
        elif self._progress:
            bar = "#" * int(_BAR_WIDTH * done / max(total, 1))
            counted = f"[{bar:-<{_BAR_WIDTH}}] {int(done)}/{total} {self._unit}"
            self._draw(counted if total else "starting (the first fit compiles, which takes a while)")

    def clear(self) -> None:
        self._draw("")

    def _draw(self, line: str) -> None:
        if line != self._line:
            print(f"\r{line:<{len(self._line)}}", end="" if line else "\r", file=sys.stderr, flush=True)
            self._line = line


class _Tuning:
    """What the command line sets for its whole process. Of calls that overlap, the last to end undoes it."""

    def __init__(self) -> None:
        self._lock, self._calls, self._undo = threading.Lock(), 0, ExitStack()

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if not self._calls:
                self._undo.enter_context(tuned_interpreter())
                self._undo.enter_context(threadpool_limits(1, "blas"))  # or the last digits depend on cores
            self._calls += 1
        try:
            yield
        finally:
            with self._lock:
                self._calls -= 1
                if not self._calls:
                    self._undo.close()


_TUNING = _Tuning()
