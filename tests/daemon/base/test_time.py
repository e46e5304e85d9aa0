import asyncio
from datetime import UTC, date, datetime, time

import pytest

from daemon.base import clock
from daemon.base.calendar import TradingCalendar


@pytest.mark.parametrize(
    ("name", "day", "hours"),
    [
        ("XNYS", "2024-03-08", "14:30-21:00"),
        ("XNYS", "2024-03-11", "13:30-20:00"),  # daylight saving
        ("XNYS", "2024-11-29", "14:30-18:00"),  # a half day
        ("XNYS", "2024-12-03", "14:30-17:30"),  # set in the config
        ("B3", "2024-02-14", "16:00-21:00"),  # Ash Wednesday
        ("B3", "2024-07-01", "13:00-20:00"),
        ("B3", "2024-11-04", "13:00-21:00"),
    ],
)
def test_trading_hours(name, day, hours):
    session = TradingCalendar(name, closes={date(2024, 12, 3): time(12, 30)}).session(date.fromisoformat(day))
    assert f"{session.day} {session.open:%H:%M}-{session.close:%H:%M}" == f"{day} {hours}"


def test_a_paced_clock_spends_its_time_in_sessions(monkeypatch):
    elapsed = [0.0]

    async def sleep(seconds):
        elapsed[0] += max(seconds, 0)

    monkeypatch.setattr(clock, "time", type("Time", (), {"monotonic": lambda: elapsed[0]}))
    monkeypatch.setattr(clock, "asyncio", type("Asyncio", (), {"sleep": sleep}))
    paced = clock.PacedClock(datetime(2024, 3, 1, 21, tzinfo=UTC), TradingCalendar("XNYS"), speed=0.5)
    while paced.now() < (goal := datetime(2024, 3, 5, 21, tzinfo=UTC)):
        asyncio.run(paced.sleep_until(goal))
    assert elapsed[0] == pytest.approx(4.0)  # two sessions; the weekend and the night take no time
