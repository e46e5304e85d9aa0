"""Publishes what is wrong just now, and tells the operator when that changes."""

from collections.abc import Mapping

from daemon.store.notifier import Notifier
from daemon.store.records import Records

Problems = Mapping[tuple[str | None, str], str]
"""Messages by portfolio (None for the daemon as a whole) and kind."""


class Health:
    def __init__(self, records: Records, notifier: Notifier) -> None:
        self._records, self._notifier = records, notifier
        self._problems: Problems = {}
        records.json_fact("problems", [])

    def update(self, problems: Problems) -> None:
        if problems == self._problems:
            return
        for (portfolio, kind), message in problems.items():
            if (portfolio, kind) not in self._problems:
                self._notifier.alert(kind, message, portfolio)
        for (portfolio, kind), message in self._problems.items():
            if (portfolio, kind) not in problems:
                self._notifier.alert("recovered", f"recovered from: {message}", portfolio)
        self._problems = problems
        self._records.json_fact(
            "problems", [f"{p}: {text}" if p else text for (p, _), text in problems.items()]
        )
