"""Trading days and hours."""

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from daemon.base.errors import InputError, suggest

_DAY = timedelta(days=1)
_MARGIN = 100 * _DAY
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

    def __init__(self, name: str, closures: Collection[date] = (), closes: Mapping[date, time] = {}) -> None:
        """`closures` are extra holidays. `closes` overrides closing times, in the exchange's own zone."""
        import exchange_calendars  # with pandas, which the commands that only read do without

        self._closures, self._closes = closures, closes
        names = {known.upper(): known for known in exchange_calendars.get_calendar_names()} | {"B3": "BVMF"}
        if name.upper() not in names:
            raise InputError(f'[market] calendar "{name}" is unknown. {suggest(name, names)}')
        self.name: str = exchange_calendars.resolve_alias(names[name.upper()])
        self._span = (date.max, date.min)
        self._sessions: list[Session] = []
        self._days: list[date] = []
        self._next: dict[date, Session] = {}
        self._previous: dict[date, Session] = {}

    @property
    def zone(self) -> str:
        """The exchange's, by name."""
        from exchange_calendars import calendar_utils

        return str(calendar_utils._default_calendar_factories[self.name].tz)

    def between(self, first: date, last: date) -> list[Session]:
        """The sessions from `first` to `last`, both included."""
        self._cover(first, last)
        return self._sessions[bisect_left(self._days, first) : bisect_right(self._days, last)]

    def after(self, day: date) -> Session:
        if day not in self._next:
            self._cover(day, day + _MARGIN)
        return self._next.get(day) or self._sessions[bisect_right(self._days, day)]

    def before(self, day: date) -> Session:
        if day not in self._previous:
            self._cover(day - _MARGIN, day)
        return self._previous.get(day) or self._sessions[bisect_left(self._days, day) - 1]

    def session(self, day: date) -> Session:
        """The session of `day`, or the next one if the exchange is closed then."""
        return self.after(day - _DAY)

    def at(self, instant: datetime) -> Session:
        """The session in progress at `instant`, or else the next one, as at the very instant of a close."""
        day = instant.date()
        session = self._previous.get(day) or self.session(day - _DAY)
        while session.close <= instant:
            session = self.after(session.day)
        return session

    def last_closed(self, instant: datetime) -> Session:
        return self.before(self.at(instant).day)

    def _cover(self, first: date, last: date) -> None:
        if self._span[0] <= first and last <= self._span[1]:
            return
        import exchange_calendars

        start = min(self._span[0], first - 2 * _MARGIN)
        # Loading takes a noticeable time, so reach years ahead where the calendar goes that far.
        for ahead in (20 * _MARGIN, timedelta(0)):
            end = max(self._span[1], last + ahead)
            try:
                calendar = exchange_calendars.get_calendar(self.name, start=start, end=end)
                break
            except ValueError as error:
                if not ahead:
                    raise InputError(
                        f"the {self.name} calendar does not cover {first} to {last}: {error}"
                    ) from error
        schedule = calendar.schedule
        opens, closes = (schedule[column].dt.to_pydatetime() for column in ("open", "close"))
        self._sessions = [
            Session(day, opening.astimezone(UTC), self._true_close(day, close, calendar.tz).astimezone(UTC))
            for day, opening, close in zip(schedule.index.date, opens, closes, strict=True)
            if day not in self._closures
        ]
        self._span, self._days = (start, end), [session.day for session in self._sessions]
        self._next = dict(zip(self._days, self._sessions[1:], strict=False))
        self._previous = dict(zip(self._days[1:], self._sessions, strict=False))

    def _true_close(self, day: date, close: datetime, zone: ZoneInfo) -> datetime:
        if day in self._closes:
            return datetime.combine(day, self._closes[day], zone)
        if self.name == "BVMF" and day >= _B3_FOLLOWS_NEW_YORK:
            return datetime.combine(day, time(16), _NEW_YORK)
        return close
