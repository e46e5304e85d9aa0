"""The embedded sample; its source is in sample_data/NOTICE."""

from dataclasses import dataclass
from pathlib import Path

from daemon.calendar import TradingCalendar
from daemon.feeds.daily_csv import DailyPrices
from daemon.feeds.feed import Feed, FeedInfo
from daemon.feeds.recorded import RecordedFeed

SAMPLE_FILE = Path(__file__).parent / "sample_data" / "closes.csv"


@dataclass(frozen=True, kw_only=True)
class Sample:
    def open(self, calendar: TradingCalendar) -> Feed:
        prices = DailyPrices()
        prices.read(SAMPLE_FILE)
        info = FeedInfo(
            label="sample from skfolio, 2018 to 2022 (stale, for demonstration only)",
            basis="total-return",
            symbols=prices.symbols,
            benchmark="SP500",
        )
        return RecordedFeed(info, prices.days, calendar)
