"""Holds actions against the prices: what did a holder gain from one close to the next?"""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import groupby

from msgspec.structs import replace

from daemon.market.bars import DailyBars
from daemon.market.notices import LEAST_PRICE, Notice, in_order

_MARGIN = 0.05  # by which actions must enlarge a move to be blamed for it
_NOTABLE = 0.1


def jump_limit(max_jump: float) -> float:
    """On the size of a log return, so that a fall and the rise that would undo it count alike."""
    return -math.log1p(-max_jump)


@dataclass(frozen=True)
class Move:
    """From the close `last` to `close`, on `day`. A share from before the `notices` is now worth `worth`.

    The notices have their prices. `unpriced` are those whose other instrument has only an implied one.
    """

    instrument: str
    day: date
    last: float
    close: float
    worth: float
    notices: tuple[Notice, ...]
    unpriced: tuple[Notice, ...]

    @classmethod
    def of(
        cls, instrument: str, day: date, last: float, notices: Iterable[Notice], prices: Mapping[str, float]
    ) -> "Move":
        """`prices` are those of `day`. They need not have an instrument that the notices end."""
        ordered = in_order(notices)
        close = last if any(each.is_ending for each in ordered) else prices[instrument]
        worth, priced, unpriced = close, [], []
        for index, each in reversed(list(enumerate(ordered))):
            if each.is_ending:
                worth = _carried(last, ordered[:index])
            other_price = prices.get(each.other or "", 0.0)
            if each.other and not other_price:
                other_price = each.implied_price(_carried(last, ordered[:index]), worth)
                unpriced.append(each)
            priced.append(replace(each, price=worth, other_price=other_price))
            worth = each.worth_before(worth, other_price)
        return cls(instrument, day, last, close, worth, tuple(reversed(priced)), tuple(unpriced))

    @property
    def gain(self) -> float:
        return self.worth / self.last - 1.0

    @property
    def doubt(self) -> str:
        return next((each.action.doubt for each in self.notices if each.action.doubt), "")

    def is_jump(self, limit: float) -> bool:
        """What a delisting pays is a stated fact, however far from the last price."""
        return self._size(self.worth) > limit and all(each.kind != "delisting" for each in self.notices)

    def is_contradiction(self, limit: float) -> bool:
        """The actions make the move a jump, or a larger one. Or the feed itself doubts one."""
        is_enlarged = self._size(self.worth) > self._size(self.close) + _MARGIN
        return bool(self.doubt) or (self.is_jump(limit) and (is_enlarged or self._repeats_a_split))

    def is_doubtful(self, limit: float) -> bool:
        """A jump across an ex-date, or actions of which the prices show little trace."""
        has_no_trace = self._size(self.worth) > max(_NOTABLE, 3.0 * self._size(self.close))
        has_no_trace &= not any(each.is_ending for each in self.notices)
        return self.is_jump(limit) or has_no_trace or bool(self.doubt)

    def describe(self, ticker: str) -> str:
        change = f"{ticker} went from {self.last:g} to {self.close:g}"
        if not (actions := [each.action for each in self.notices if each.kind != "rename"]):
            return f"{change} ({self.gain:+.0%}) on {self.day}"
        listed = " and ".join(f"the {each.terms} {each.origin}".strip() for each in actions)
        change = f"{ticker} last closed at {self.last:g}" if self.notices[-1].is_ending else change
        return f"{change} on {self.day}, which is {self.gain:+.0%} after {listed}"

    def likely_slip(self) -> str:
        ratio = math.prod(each.action.ratio for each in self.notices if each.kind == "split")
        if self.doubt:
            return self.doubt
        if self._repeats_a_split:
            return "the split seems to be listed twice"
        if ratio != 1 and self._size(self.worth / ratio**2) < min(self._size(self.close), 2 * _NOTABLE):
            return "the ratio seems to be upside down: it is new shares for old"
        if any(each.is_ending for each in self.notices):
            return "the terms seem to be wrong: they are for each old share"
        if self._size(self.close) < 2 * _NOTABLE and self._size(self.close) < self._size(self.worth):
            return "the prices seem to allow for it already, or its date or value is wrong"
        return "an action seems to be missing, or its value is wrong"

    @property
    def _repeats_a_split(self) -> bool:
        splits = [each.action for each in self.notices if each.kind == "split"]
        return len(set(splits)) < len(splits)

    def _size(self, value: float) -> float:
        return abs(math.log(max(value, LEAST_PRICE) / self.last))


def _carried(price: float, notices: Iterable[Notice]) -> float:
    for each in notices:
        price = price / each.action.ratio if each.kind == "split" else price - each.action.cash
    return max(price, LEAST_PRICE)


def moves_across(notices: Iterable[Notice], days: Sequence[DailyBars]) -> Iterator[Move]:
    """The moves that span an ex-date, where `days` have a price on both sides of it."""
    dates = [bars.day for bars in days]

    def landing(notice: Notice) -> tuple[str, int]:
        start = bisect_left(dates, notice.day)
        priced = (
            n for n in range(start, len(days)) if notice.is_ending or notice.instrument in days[n].closes
        )
        return notice.instrument, next(priced, len(days))

    for (instrument, end), group in groupby(sorted(notices, key=landing), key=landing):
        before = (days[n].closes for n in range(end - 1, -1, -1) if instrument in days[n].closes)
        if end < len(days) and (closes := next(before, None)):
            yield Move.of(instrument, dates[end], closes[instrument], group, days[end].closes)
