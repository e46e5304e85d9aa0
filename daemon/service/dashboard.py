"""Keeps the dashboard up in a process of its own, where no request can delay a decision."""

import logging
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from msgspec.json import encode

from daemon.config.web import WebSettings

log = logging.getLogger(__name__)

_RESTART_SECONDS = 30.0
_NICENESS = 10


@contextmanager
def dashboard(
    database: Path, settings: WebSettings, on_address: Callable[[str | None], None]
) -> Iterator[None]:
    """`on_address` is told where it listens, and None when it no longer does."""
    command = [sys.executable, "-P", "-m", "daemon.web.server", str(database), encode(settings).decode()]
    lifeline, held = os.pipe()  # the child sees its end however this process dies
    is_over = threading.Event()

    def keep_up() -> None:
        while not is_over.is_set():
            try:
                _relay(command, lifeline, is_over, on_address)
            except OSError as error:
                log.warning("the dashboard cannot start: %s", error)
            if not is_over.is_set():
                on_address(None)
            if not is_over.wait(_RESTART_SECONDS):
                log.warning("the dashboard had stopped, and is started again")

    (thread := threading.Thread(target=keep_up, daemon=True)).start()
    try:
        yield
    finally:
        is_over.set()
        os.close(held)
        thread.join(5.0)
        os.close(lifeline)
        on_address(None)


def _relay(
    command: list[str], lifeline: int, is_over: threading.Event, on_address: Callable[[str], None]
) -> None:
    """Run the child, and log what it says until it is told to end."""
    with subprocess.Popen(
        command,
        stdin=lifeline,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
        start_new_session=True,  # or Ctrl-C would reach it first
    ) as child:
        with suppress(AttributeError, OSError):
            os.setpriority(os.PRIO_PROCESS, child.pid, _NICENESS)
        for line in (line for line in child.stdout or () if not is_over.is_set()):
            level, _, text = line.rstrip().partition(" ")
            if level == "info":
                log.info("%s", text)
                on_address(text.split()[-1])  # the only news that it has
            else:
                log.warning("%s", text if level == "warning" else f"dashboard: {line.rstrip()}")
