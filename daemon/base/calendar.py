"""Trading days and hours."""

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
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
        start, end = min(self._span[0], first - 2 * _MARGIN), max(self._span[1], last)
        # Loading takes a noticeable time, so take round years, and reach ahead if the calendar goes that far.
        wide = date(max(start.year // 5 * 5, 1), 1, 1), date(min(end.year // 5 * 5 + 10, 9999), 1, 1)
        for span in (wide, (start, end)):
            try:
                sessions = _load(self.name, *span)
                break
            except ValueError as error:
                if span is not wide:
                    raise InputError(
                        f"the {self.name} calendar does not cover {first} to {last}: {error}"
                    ) from error
        self._sessions = [self._as_configured(each) for each in sessions if each.day not in self._closures]
        self._span, self._days = span, [session.day for session in self._sessions]
        self._next = dict(zip(self._days, self._sessions[1:], strict=False))
        self._previous = dict(zip(self._days[1:], self._sessions, strict=False))

    def _as_configured(self, session: Session) -> Session:
        if (day := session.day) not in self._closes:
            return session
        close = datetime.combine(day, self._closes[day], ZoneInfo(self.zone))
        return Session(day, session.open, close.astimezone(UTC))


@lru_cache(maxsize=16)
def _load(name: str, start: date, end: date) -> tuple[Session, ...]:
    import exchange_calendars

    def true_close(day: date, close: datetime) -> datetime:
        follows = name == "BVMF" and day >= _B3_FOLLOWS_NEW_YORK
        return datetime.combine(day, time(16), _NEW_YORK) if follows else close

    schedule = exchange_calendars.get_calendar(name, start=start, end=end).schedule
    opens, closes = (schedule[column].dt.to_pydatetime() for column in ("open", "close"))
    return tuple(
        Session(day, opening.astimezone(UTC), true_close(day, close).astimezone(UTC))
        for day, opening, close in zip(schedule.index.date, opens, closes, strict=True)
    )
