"""A request to stop, which may come from a signal or another thread, even before there is an engine."""

import asyncio
import logging
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

log = logging.getLogger(__name__)


class Stopper:
    def __init__(self) -> None:
        self.is_requested = False
        self._forward: Callable[[], object] = lambda: None

    def request(self) -> None:
        self.is_requested = True
        with suppress(RuntimeError):  # the loop has closed already
            self._forward()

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
def surviving_hangups() -> Iterator[None]:
    """SIGHUP comes from a terminal that closes, from logrotate, or from habit. None of them means stop."""
    if not hasattr(signal, "SIGHUP") or threading.current_thread() is not threading.main_thread():
        yield
        return

    def tell() -> None:
        log.warning("SIGHUP received: the daemon goes on. To take in an edited config, restart it.")

    # On a thread, since the signal may have come in the middle of another line of the log.
    before = signal.signal(signal.SIGHUP, lambda *_: threading.Thread(target=tell).start())
    try:
        yield
    finally:
        signal.signal(signal.SIGHUP, before)
