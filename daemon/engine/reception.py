"""Where a feed's tickers become instruments, and its prices come to the stored scale."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date

from daemon.feeds.feed import FeedData
from daemon.market.actions import applicable
from daemon.market.bars import Basis, DailyBars, usable_bars, without_false_zeros
from daemon.market.notices import Notice, in_order
from daemon.market.revisions import Correction, compare_closes, rescaled_bars, rescaled_notice
from daemon.market.ticks import Tape
from daemon.portfolio.book import Context


@dataclass(frozen=True)
class News:
    """The feed's actions from `first` on. If it has `days`, it repeats what it said of the closed ones."""

    first: date
    notices: list[Notice]
    days: list[DailyBars] = field(default_factory=list)
    corrections: list[Correction] = field(default_factory=list)


class Reception:
    def __init__(
        self, context: Context, basis: Basis, scales: Mapping[str, float], with_volume: Iterable[str]
    ) -> None:
        self._context, self._instruments, self._history = context, context.instruments, context.history
        self._basis, self._scales, self._with_volume = basis, dict(scales), set(with_volume)

    def tickers(self, *days: date) -> tuple[str, ...]:
        """Those to ask the feed for."""
        return tuple(
            sorted({t for day in days for t in self._instruments.tickers(self._history.symbols, day)})
        )

    def take(self, data: FeedData, first: date, compares: bool) -> News:
        """With `compares`, `data` overlaps the latest stored days, which tell its scale."""
        history, instruments = self._history, self._instruments
        stored = {symbol: history.last_close(symbol)[0] for symbol in history.prices}
        instruments.learn(data.actions, data.days, stored)
        days = [instruments.identified(bars) for bars in data.days]
        notices = [
            instruments.notice(action, self._basis) for action in applicable(data.actions, self._basis)
        ]
        in_use = {*history.symbols, *(each.other for each in notices if each.other)}
        days = without_false_zeros(usable_bars(days, in_use, self._context.calendar), self._with_volume)
        corrections: list[Correction] = []
        if compares:
            scales, corrections = compare_closes(
                history.recent, {bars.day: bars for bars in days}, self._basis
            )
            self._rescale(
                scales, {s for bars in days if bars.day <= (history.day or first) for s in bars.closes}
            )
        return News(
            first,
            in_order(rescaled_notice(each, self._scales) for each in notices),
            [rescaled_bars(bars, self._scales) for bars in days],
            corrections,
        )

    def tape(self, tape: Tape, day: date) -> Tape:
        tape = tape.renamed(lambda ticker: self._instruments.of(ticker, day))
        return tape.scaled(self._scales) if self._scales else tape

    def _rescale(self, scales: dict[str, float], compared: set[str]) -> None:
        for symbol in sorted(compared):
            before, scale = self._scales.pop(symbol, 1.0), scales.get(symbol, 1.0)
            if abs(scale / before - 1.0) > 1e-4:
                change = f"the history of {self._instruments.ticker(symbol)} by {before / scale - 1:+.2%}"
                message = f"the feed has rewritten {change}; its new prices are scaled to continue the old"
                self._context.notifier.note("rewrite", message)
        self._scales |= scales
