"""Events that an operator should know of: logged, stored, and for alerts passed on."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

from daemon.store.records import Records

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Event:
    time: datetime
    kind: str
    portfolio: str | None
    message: str

    def __str__(self) -> str:
        return f"{self.time.date()}{f' {self.portfolio}' if self.portfolio else ''}: {self.message}"


class Notifier:
    def __init__(
        self, records: Records, now: Callable[[], datetime], on_alert: Callable[[Event], None]
    ) -> None:
        self.now = now
        self._records, self._on_alert = records, on_alert

    def note(self, kind: str, message: str, portfolio: str | None = None) -> None:
        self._emit(logging.INFO, kind, message, portfolio)

    def alert(self, kind: str, message: str, portfolio: str | None = None) -> None:
        level = logging.INFO if kind in ("recovered", "orders") else logging.WARNING
        self._on_alert(self._emit(level, kind, message, portfolio))

    def _emit(self, level: int, kind: str, message: str, portfolio: str | None) -> Event:
        event = Event(self.now(), kind, portfolio, message)
        self._records.event(event.time, kind, portfolio, message)
        log.log(level, "%s", event, extra={"kind": kind, "portfolio": portfolio})
        return event
