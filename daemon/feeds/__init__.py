"""Where prices come from. The names in `__all__` are what a feed of your own needs."""

from daemon.feeds.alpaca import Alpaca
from daemon.feeds.feed import Feed, FeedData, FeedError, FeedInfo, FeedSettings, FeedSetupError
from daemon.feeds.files import Files
from daemon.feeds.sample import Sample
from daemon.feeds.synthetic import Synthetic
from daemon.feeds.yahoo import Yahoo
from daemon.market.actions import Action
from daemon.market.bars import DailyBars
from daemon.market.ticks import Ticks

FEEDS: dict[str, type[FeedSettings]] = {
    "sample": Sample,
    "files": Files,
    "synthetic": Synthetic,
    "alpaca": Alpaca,
    "yahoo": Yahoo,
}

__all__ = ["Action", "DailyBars", "Feed", "FeedData", "FeedError", "FeedInfo", "FeedSetupError", "Ticks"]
