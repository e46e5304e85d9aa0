"""Where prices come from."""

from daemon.feeds.feed import FeedSettings
from daemon.feeds.files import Files
from daemon.feeds.sample import Sample

FEEDS: dict[str, type[FeedSettings]] = {
    "sample": Sample,
    "files": Files,
}
