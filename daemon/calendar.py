"""Trading days and hours."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import exchange_calendars

from daemon.errors import InputError, suggest

_MARGIN = timedelta(days=100)
_NEW_YORK = ZoneInfo("America/New_York")

# Since this day B3 has closed together with New York. exchange_calendars says 18:00 in Sao Paulo all
# year, which is an hour late while the US is on daylight saving time.
_B3_FOLLOWS_NEW_YORK = date(2019, 11, 4)


@dataclass(frozen=True)
class Session:
    """One trading day, with its opening and closing instants in UTC."""

    day: date
    open: datetime
    close: datetime


class TradingCalendar:
    """An exchange's sessions, loaded for whatever dates are asked about."""

    def __init__(self, name: str) -> None:
        names = {known.upper(): known for known in exchange_calendars.get_calendar_names()} | {"B3": "BVMF"}
        if name.upper() not in names:
            raise InputError(f'[market] calendar "{name}" is unknown. {suggest(name, names)}')
        self.name: str = exchange_calendars.resolve_alias(names[name.upper()])
        self._span = (date.max, date.min)
        self._sessions: list[Session] = []
        self._days: list[date] = []

    def between(self, first: date, last: date) -> list[Session]:
        """The sessions from `first` to `last`, both included."""
        self._cover(first, last)
        return self._sessions[bisect_left(self._days, first) : bisect_right(self._days, last)]

    def after(self, day: date) -> Session:
        self._cover(day, day + _MARGIN)
        return self._sessions[bisect_right(self._days, day)]

    def before(self, day: date) -> Session:
        self._cover(day - _MARGIN, day)
        return self._sessions[bisect_left(self._days, day) - 1]

    def session(self, day: date) -> Session:
        """The session of `day`, or the next one if the exchange is closed then."""
        return self.after(day - timedelta(days=1))

    def _cover(self, first: date, last: date) -> None:
        if self._span[0] <= first and last <= self._span[1]:
            return
        span = (min(self._span[0], first - 2 * _MARGIN), max(self._span[1], last + 2 * _MARGIN))
        try:
            schedule = exchange_calendars.get_calendar(self.name, start=span[0], end=span[1]).schedule
        except ValueError as error:
            raise InputError(f"the {self.name} calendar does not cover {first} to {last}: {error}") from error
        self._span, self._days = span, list(schedule.index.date)
        opens, closes = (schedule[column].dt.to_pydatetime() for column in ("open", "close"))
        self._sessions = [
            Session(day, start.astimezone(UTC), self._true_close(day, end.astimezone(UTC)))
            for day, start, end in zip(self._days, opens, closes, strict=True)
        ]

    def _true_close(self, day: date, close: datetime) -> datetime:
        if self.name == "BVMF" and day >= _B3_FOLLOWS_NEW_YORK:
            return datetime.combine(day, time(16), _NEW_YORK).astimezone(UTC)
        return close
