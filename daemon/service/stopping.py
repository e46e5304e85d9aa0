"""Requests to stop or reload, from a signal or another thread, even before there is an engine."""

import asyncio
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress


class Stopper:
    def __init__(self) -> None:
        self.has_hangup = False
        self._is_final = self._is_interrupted = False
        self._forward: Callable[[], object] = lambda: None

    @property
    def is_requested(self) -> bool:
        """Whether the engine is to stop, for good or for a reload."""
        return self._is_final or self._is_interrupted

    def request(self) -> None:
        self._is_final = True
        with suppress(RuntimeError):  # the loop has closed already
            self._forward()

    def interrupt(self) -> None:
        """Stop the engine, but not the process."""
        self._is_interrupted = True
        self._forward()

    def carry_on(self) -> bool:
        """Forget an interruption and its engine. False if the process is to stop."""
        self._is_interrupted, self._forward = False, lambda: None
        return not self._is_final

    def attach(self, stop: Callable[[], None]) -> None:
        """From now on a request, an earlier one included, calls `stop` on the running event loop."""
        loop = asyncio.get_running_loop()
        self._forward = lambda: loop.call_soon_threadsafe(stop)
        if self.is_requested:
            stop()

    @contextmanager
    def on_signals(self) -> Iterator[None]:
        """The first SIGINT or SIGTERM requests a stop. A second has its usual effect."""
        is_main = threading.current_thread() is threading.main_thread()
        before = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM) if is_main}

        def restore() -> None:
            for number, handler in before.items():
                signal.signal(number, handler)

        def on_signal(*_: object) -> None:
            restore()
            self.request()

        for number in before:
            signal.signal(number, on_signal)
        try:
            yield
        finally:
            restore()

    @contextmanager
    def on_hangups(self) -> Iterator[None]:
        """SIGHUP comes from an operator, from logrotate, or from a terminal that closes. None means stop."""
        if not hasattr(signal, "SIGHUP") or threading.current_thread() is not threading.main_thread():
            yield
            return
        before = signal.signal(signal.SIGHUP, lambda *_: setattr(self, "has_hangup", True))
        try:
            yield
        finally:
            signal.signal(signal.SIGHUP, before)
