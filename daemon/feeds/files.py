"""The user's own daily price files."""

import asyncio
import glob
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path

from daemon.calendar import TradingCalendar
from daemon.errors import InputError, abridge
from daemon.feeds.action_csv import read_actions
from daemon.feeds.daily_csv import DailyPrices
from daemon.feeds.feed import Basis, Feed, FeedData, FeedInfo, FeedSetupError

_SUFFIXES = (".csv", ".tsv", ".txt")
_SETTLE_SECONDS = 0.5

Stamps = dict[Path, tuple[float, int]]
"""Each file's time of change and size."""


@dataclass(frozen=True, kw_only=True)
class Files:
    """`daily` and `actions` list files, folders and globs. With `watch` they are read as they change."""

    daily: tuple[Path, ...]
    actions: tuple[Path, ...] = ()
    intraday: tuple[Path, ...] = ()
    basis: Basis | None = None
    watch: bool = False

    def __post_init__(self) -> None:
        if self.intraday:
            raise ValueError("intraday files are not supported. Leave intraday empty and list daily files")
        if not self.daily:
            raise ValueError('daily is empty. List your price files, as in daily = ["prices.csv"]')

    def open(self, calendar: TradingCalendar) -> Feed:
        return _FilesFeed(self, calendar)


class _FilesFeed(Feed):
    def __init__(self, settings: Files, calendar: TradingCalendar) -> None:
        self._settings, self._calendar = settings, calendar
        self._stamps = self._look()
        self._prices = prices = self._read(self._stamps, self._unfinished(self._stamps))
        if not prices.days:
            raise InputError("[feed] daily: the files hold no finished day yet. Add earlier prices.")
        self.info = FeedInfo(
            label=f"files {abridge((path.name for path in self._stamps), 3)}",
            basis=settings.basis or ("raw" if prices.has_action_columns else "total-return"),
            is_live=settings.watch,
            symbols=prices.symbols,
            span=(min(prices.days), max(prices.days)),
            poll_seconds=2.0,
            polls_always=True,
        )
        if self.info.basis == "total-return" and not settings.basis:
            for action in (action for action in prices.actions if action.kind in ("split", "dividend")):
                problem = f"lists a {action.kind} of {action.symbol}, but the prices may already allow for it"
                raise InputError(
                    f'[feed] actions {problem}. Set basis to "raw", "split-adjusted" or "total-return".'
                )

    async def fetch(self, symbols: Sequence[str], first: date, last: date) -> FeedData:
        try:
            while self._settings.watch and (stamps := self._look()) != self._stamps:
                await asyncio.sleep(_SETTLE_SECONDS)  # half a row can look like a whole one
                if self._look() == stamps:
                    self._prices = await asyncio.to_thread(self._read, stamps, self._unfinished(stamps))
                    self._stamps = stamps
        except InputError as error:
            raise FeedSetupError(str(error).rstrip(".")) from error
        days, actions = self._prices.days, self._prices.actions
        wanted = sorted(day for day in days if first <= day <= last)
        return FeedData(
            [days[day] for day in wanted], [each for each in actions if first <= each.day <= last]
        )

    def _look(self) -> Stamps:
        paths = [
            path for entry in (*self._settings.daily, *self._settings.actions) for path in _expand(entry)
        ]
        try:
            return {path: ((stat := path.stat()).st_mtime, stat.st_size) for path in paths}
        except OSError as error:
            raise InputError(f"cannot read {error.filename}: {error.strerror}.") from error

    def _unfinished(self, stamps: Stamps) -> dict[Path, date]:
        """A watched file that was saved before a session's close cannot hold that close."""
        saved = {path: datetime.fromtimestamp(stamp[0], UTC) for path, stamp in stamps.items()}
        return {path: self._calendar.at(time).day for path, time in saved.items() if self._settings.watch}

    def _read(self, stamps: Stamps, unfinished: dict[Path, date]) -> DailyPrices:
        prices = DailyPrices(self._settings.basis)
        action_files = {path for entry in self._settings.actions for path in _expand(entry)}
        for path in stamps:
            if path in action_files:
                prices.actions += read_actions(path)
            else:
                prices.read(path, skip=unfinished.get(path))
        return prices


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
            f"[feed]: {entry} {problem}. Correct the path; relative ones start at the config file."
        )
    return found
