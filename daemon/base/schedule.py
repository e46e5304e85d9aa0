"""What the engine does on each trading day, and on which days a portfolio rebalances."""

from collections.abc import Collection, Iterator
from datetime import date, datetime, timedelta
from enum import StrEnum
from typing import Literal

from msgspec import Struct

from daemon.base.calendar import Session, TradingCalendar

Rebalance = Literal["daily", "weekly", "monthly", "never"]
Period = Literal["daily", "weekly", "monthly", "quarterly", "yearly"]

# Trading days for which a purchase is expected to be kept. Its cost is spread over them.
HOLDING_DAYS: dict[Rebalance, float] = {"daily": 1, "weekly": 5, "monthly": 21, "never": float("inf")}


class Step(StrEnum):
    OPEN = "open"
    DECIDE_EARLY = "decide early"
    DECIDE = "decide"
    CLOSE = "close"


class Job(Struct, frozen=True):
    step: Step
    session: Session
    due: datetime
    lead: int = 0  # minutes before the close, of an early decision

    @property
    def name(self) -> str:
        """As the database and `status` have it."""
        return f"close-{self.lead}m" if self.lead else str(self.step)


def jobs(
    calendar: TradingCalendar, first: date, last: date, delay: timedelta, leads: Collection[int] = ()
) -> Iterator[Job]:
    """Each session's jobs in order, as one-shot instants. Its bars are final `delay` after its close.

    The books close after the decision, whose fills they may include. `leads` are the minutes before the
    close at which some portfolios decide.
    """
    session = calendar.session(first)
    while session.day <= last:
        yield Job(Step.OPEN, session, session.open)
        for lead in sorted(leads, reverse=True):
            due = max(session.close - timedelta(minutes=lead), session.open)
            yield Job(Step.DECIDE_EARLY, session, due, lead)
        yield Job(Step.DECIDE, session, session.close + delay)
        yield Job(Step.CLOSE, session, session.close + delay)
        session = calendar.after(session.day)


def next_rebalance(calendar: TradingCalendar, rebalance: Rebalance, after: date) -> date | None:
    """The first rebalancing day after `after`: for weeks and months, their last trading day."""
    if rebalance == "never":
        return None
    day = calendar.after(after).day
    while rebalance != "daily":
        following = calendar.after(day).day
        if _period(following, rebalance) != _period(day, rebalance):
            break
        day = following
    return day


def period_starts(calendar: TradingCalendar, every: Period, after: date, until: date) -> list[date]:
    """The first trading day of each period, for those after `after` and up to `until`."""
    days = [session.day for session in calendar.between(after, until) if session.day > after]
    return [day for day in days if _period(day, every) != _period(calendar.before(day).day, every)]


def _period(day: date, every: Period) -> int:
    if every in ("daily", "weekly"):
        return day.toordinal() if every == "daily" else day.isocalendar().week
    return (12 * day.year + day.month - 1) // {"monthly": 1, "quarterly": 3, "yearly": 12}[every]
