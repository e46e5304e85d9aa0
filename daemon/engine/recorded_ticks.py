"""The ticks that a feed knows in advance, released as the clock passes them."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from datetime import datetime

import numpy as np

from daemon.base.calendar import Session
from daemon.engine.reception import Reception
from daemon.feeds.feed import Feed
from daemon.market.history import History
from daemon.market.ticks import Tape, Ticks, microseconds, to_instant
from riskmodels.realized.trades import RECORD, SECOND, Trades

_MINUTE = 60 * SECOND


class RecordedTicks:
    """If the feed `may_grow`, a session is read again when it has, and each trade is still given once."""

    def __init__(self, feed: Feed, reception: Reception, history: History, may_grow: bool) -> None:
        self._feed, self._history, self._may_grow = feed, history, may_grow
        self._reception = reception
        self._has_ticks, self._revision = feed.has_ticks, feed.revision
        self._session: Session | None = None
        self._tapes: Iterator[Tape | Ticks] = iter(())
        self._tape = np.empty(0, RECORD)  # read, and not yet due
        self._read_to: dict[int, int] = {}  # by code
        self._seen_to: dict[int, int] = {}  # the same, when the feed last grew

    def next_due(self, session: Session) -> datetime | None:
        """They are released a minute at a time, at its end. Those after the close come with it."""
        if not self._has_ticks:
            return None
        if session != self._session:
            self._session, self._tapes = session, iter(self._feed.recorded_ticks(session))
        while not len(self._tape):
            if (tape := next(self._tapes, None)) is not None:
                trades = self._reception.tape(Tape.of(tape), session.day).numbered(self._history.symbols)
                self._tape = self._unseen(trades) if self._may_grow else trades
            elif self._may_grow and self._revision != self._feed.revision:
                self._revision, self._seen_to = self._feed.revision, dict(self._read_to)
                self._tapes = iter(self._feed.recorded_ticks(session))
            else:
                return None
        return min(to_instant(-(-int(self._tape["time"][0]) // _MINUTE) * _MINUTE), session.close)

    def take(self, session: Session, due: datetime) -> Trades:
        end = microseconds(max(due, session.open)) if due < session.close else math.inf
        count = bisect_right(self._tape["time"], end)
        trades, self._tape = self._tape[:count], self._tape[count:]
        return trades

    def _unseen(self, trades: Trades) -> Trades:
        seen = np.array([self._seen_to.get(code, 0) for code in range(len(self._history.symbols))])
        trades = trades.compress(trades["time"] > seen[trades["code"]])
        self._read_to |= zip(trades["code"].tolist(), trades["time"].tolist(), strict=True)
        return trades
