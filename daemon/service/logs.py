"""The rotating log file, as text or as JSON lines."""

import json
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from logging.handlers import RotatingFileHandler
from pathlib import Path

from daemon.base.errors import InputError
from daemon.base.hints import for_elsewhere, with_config
from daemon.config.file import DaemonSettings


class Formatter(logging.Formatter):
    def __init__(self, as_json: bool, config: Path | None) -> None:
        super().__init__()
        self._as_json, self._config = as_json, config

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="seconds")
        level, message = record.levelname.lower(), with_config(super().format(record), self._config)
        if not self._as_json:
            return f"{time} {level:<7} {message}"
        extras = {key: value for key in ("kind", "portfolio") if (value := getattr(record, key, None))}
        return json.dumps({"time": time, "level": level, "message": message, **extras})


class _Handler(RotatingFileHandler):
    def emit(self, record: logging.LogRecord) -> None:
        """It starts a new file if another program, such as logrotate, has moved this one away."""
        with suppress(OSError):
            if self.stream and not os.path.samestat(os.fstat(self.stream.fileno()), self._stat()):
                stream, self.stream = self.stream, None
                stream.close()
        super().emit(record)

    def _stat(self) -> os.stat_result:
        if not (path := Path(self.baseFilename)).exists():
            path.touch()
        return path.stat()

    def handleError(self, record: logging.LogRecord) -> None:
        """A full disk must not fill the terminal with tracebacks. The database reports it."""

    def close(self) -> None:
        try:
            super().close()
        except OSError:
            self.stream = None


@contextmanager
def log_file(settings: DaemonSettings, config: Path) -> Iterator[None]:
    path, size = settings.log_path, int(settings.log_megabytes * 1e6)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        handler = _Handler(path, maxBytes=size, backupCount=settings.log_backups, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write the log {path}: {error.strerror}. Set [daemon] log_file.") from error
    handler.setFormatter(Formatter(settings.log_format == "json", for_elsewhere(config)))
    logger = logging.getLogger("daemon")
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        handler.close()
