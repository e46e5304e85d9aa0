"""A feed of your own, over a file such as {"2024-01-02": {"KO": 59.8}}. Set `kind = "json_feed:Settings"`."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from daemon.feeds import DailyBars, Feed, FeedData, FeedInfo, FeedSetupError


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The fields are keys of [feed]."""

    path: Path

    def open(self, calendar: object) -> Feed:
        try:
            closes = json.loads(self.path.read_bytes())
        except (OSError, ValueError) as error:
            raise FeedSetupError(f"cannot read {self.path}: {error}") from error
        return JsonFeed([DailyBars(date.fromisoformat(day), closes[day]) for day in sorted(closes)])


class JsonFeed(Feed):
    def __init__(self, days: list[DailyBars]) -> None:
        self._days = days
        symbols = tuple(sorted({symbol for bars in days for symbol in bars.closes}))
        self.info = FeedInfo(
            label="my JSON", basis="total-return", symbols=symbols, span=(days[0].day, days[-1].day)
        )

    async def fetch(self, symbols: Sequence[str], first: date, last: date) -> FeedData:
        return FeedData([bars for bars in self._days if first <= bars.day <= last])
