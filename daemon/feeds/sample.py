"""The embedded sample; its source is in sample_data/NOTICE."""

from dataclasses import dataclass, replace
from pathlib import Path

from daemon.base.calendar import TradingCalendar
from daemon.feeds.feed import Feed
from daemon.feeds.files import Files

SAMPLE_FILE = Path(__file__).parent / "sample_data" / "closes.csv"


@dataclass(frozen=True, kw_only=True)
class Sample:
    def open(self, calendar: TradingCalendar) -> Feed:
        feed = Files(daily=(SAMPLE_FILE,)).open(calendar)
        label = "sample from skfolio, 2018 to 2022 (stale, for demonstration only)"
        feed.info = replace(feed.info, label=label, benchmark="SP500", notes=())
        return feed
