"""Where prices come from. The names in `__all__` are what a feed of your own needs."""

from daemon.feeds.actions import Action
from daemon.feeds.alpaca import Alpaca
from daemon.feeds.feed import (
    DailyBars,
    Feed,
    FeedData,
    FeedError,
    FeedInfo,
    FeedSettings,
    FeedSetupError,
    Ticks,
)
from daemon.feeds.files import Files
from daemon.feeds.sample import Sample
from daemon.feeds.synthetic import Synthetic
from daemon.feeds.yahoo import Yahoo

FEEDS: dict[str, type[FeedSettings]] = {
    "sample": Sample,
    "files": Files,
    "synthetic": Synthetic,
    "alpaca": Alpaca,
    "yahoo": Yahoo,
}

__all__ = ["Action", "DailyBars", "Feed", "FeedData", "FeedError", "FeedInfo", "FeedSetupError", "Ticks"]
