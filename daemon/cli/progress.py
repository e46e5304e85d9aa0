"""The log and the progress bar, which share standard error."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

_STYLES = {logging.DEBUG: "dim", logging.WARNING: "yellow", logging.ERROR: "red"}


class _AboveTheBar(logging.Handler):
    def __init__(self, console: Console) -> None:
        super().__init__()
        self._console = console

    def emit(self, record: logging.LogRecord) -> None:
        prefix = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
        self._console.out(prefix + self.format(record), style=_STYLES.get(record.levelno), highlight=False)


@contextmanager
def logging_with_progress(level: int, show_bar: bool) -> Iterator[Callable[[date, int, int], None]]:
    """Yields the function that moves the bar. There is a bar only on a terminal."""
    console = Console(stderr=True)
    logger, handler = logging.getLogger("daemon"), _AboveTheBar(console)
    logger.setLevel(level)
    logger.addHandler(handler)
    columns = ("{task.description}", BarColumn(), MofNCompleteColumn(), "days", TimeRemainingColumn())
    disable = not (show_bar and console.is_terminal)
    try:
        with Progress(
            *columns, console=console, transient=True, disable=disable, refresh_per_second=4
        ) as bar:
            task = bar.add_task("first fit (it compiles once, which takes a while)", total=None)
            yield lambda day, done, total: bar.update(task, description=str(day), completed=done, total=total)
    finally:
        logger.removeHandler(handler)
