"""The log and the progress bar, which share standard error."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn
from rich.text import Text

from daemon.base.hints import with_config
from daemon.cli.options import typed_config
from daemon.service.logs import Formatter

_STYLES = {logging.DEBUG: "dim", logging.WARNING: "yellow", logging.ERROR: "red"}


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Rich would end the process."""
        self.quiet = True


class _AboveTheBar(logging.Handler):
    def __init__(self, console: Console, level: int) -> None:
        super().__init__(level)
        self._console, self._config = console, typed_config()

    def emit(self, record: logging.LogRecord) -> None:
        text = self.format(record)
        if self.formatter is None:
            prefix = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
            text = prefix + with_config(text, self._config)
        with suppress(OSError):  # the terminal has gone, and the log file has it all
            self._console.print(Text(text, _STYLES.get(record.levelno, "")), soft_wrap=True)


@contextmanager
def logging_with_progress(
    verbose: bool, quiet: bool, is_live: bool, as_json: bool, unit: str = "days"
) -> Iterator[Callable[[object, float, int | None], None]]:
    """Yields the function that moves the bar. There is a bar only for a replay on a terminal."""
    console, logger = _Console(stderr=True), logging.getLogger("daemon")
    handler = _AboveTheBar(console, logging.WARNING if quiet else logging.DEBUG)
    handler.addFilter(lambda record: getattr(record, "kind", None) != "failure")  # the command ends with it
    if is_live or as_json:
        handler.setFormatter(Formatter(as_json, typed_config()))
    logger.setLevel(logging.DEBUG if verbose else logging.INFO)
    logger.addHandler(handler)
    columns = ("{task.description}", BarColumn(), MofNCompleteColumn(), unit, TimeRemainingColumn())
    disable = quiet or is_live or as_json or not console.is_terminal
    try:
        with Progress(
            *columns, console=console, transient=True, disable=disable, refresh_per_second=4
        ) as bar:
            task = bar.add_task("first fit (it compiles once, which takes a while)", total=None)
            yield lambda label, done, total: bar.update(
                task, description=str(label), completed=done, total=total
            )
    finally:
        logger.removeHandler(handler)
