"""The user's own daily price files."""

import glob
from dataclasses import dataclass
from pathlib import Path

from daemon.calendar import TradingCalendar
from daemon.errors import InputError, abridge
from daemon.feeds.daily_csv import DailyPrices
from daemon.feeds.feed import Feed, FeedInfo
from daemon.feeds.recorded import RecordedFeed

_SUFFIXES = (".csv", ".tsv", ".txt")


@dataclass(frozen=True, kw_only=True)
class Files:
    """`daily` lists files, folders and glob patterns."""

    daily: tuple[Path, ...]
    intraday: tuple[Path, ...] = ()
    watch: bool = False

    def __post_init__(self) -> None:
        if self.intraday:
            raise ValueError("intraday files are not supported. Leave intraday empty and list daily files")
        if self.watch:
            raise ValueError("watch = true is not supported. Run again to take in new rows")
        if not self.daily:
            raise ValueError('daily is empty. List your price files, as in daily = ["prices.csv"]')

    def open(self, calendar: TradingCalendar) -> Feed:
        paths = list(dict.fromkeys(path for entry in self.daily for path in _expand(entry)))
        prices = DailyPrices()
        for path in paths:
            prices.read(path)
        label = f"files {abridge((path.name for path in paths), 3)}"
        return RecordedFeed(
            FeedInfo(label=label, basis="total-return", symbols=prices.symbols), prices.days, calendar
        )


def _expand(entry: Path) -> list[Path]:
    if entry.is_file():
        return [entry]
    if entry.is_dir():
        folder, pattern = entry, "*"
    else:
        # The config's own folder may have brackets in its name, so what exists is never a pattern.
        folder = next((parent for parent in entry.parents if parent.is_dir()), Path())
        pattern = str(entry.relative_to(folder))
    names = glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207 (Path.glob takes hidden files)
    found = sorted(folder / name for name in names if (folder / name).is_file())
    if entry.is_dir():
        found = [path for path in found if path.suffix.lower() in _SUFFIXES]
    if not found:
        problem = f"holds no {'/'.join(_SUFFIXES)} file" if entry.is_dir() else "matches no file"
        raise InputError(
            f"[feed] daily: {entry} {problem}. Correct the path; relative ones start at the config file."
        )
    return found
