"""One portfolio's ledger and state, and the one way by which entries reach them."""

from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta

from brokers import Fill, Order
from daemon.base.calendar import Session, TradingCalendar
from daemon.books.ledger import Entry, Ledger, Valuation
from daemon.books.state import PortfolioState
from daemon.market.instruments import Instruments
from daemon.market.notices import per_old_share
from daemon.store.doubts import Doubts
from daemon.store.notifier import Notifier
from daemon.store.restatement import Restatement
from daemon.store.resume import moves_from
from daemon.store.writer import Writer

Prices = Mapping[str, float]


@dataclass(frozen=True)
class Bookkeeping:
    """What it takes to keep books. It needs the database, but no feed or broker."""

    calendar: TradingCalendar
    store: Writer
    notifier: Notifier
    instruments: Instruments
    doubts: Doubts
    restatement: Restatement


class Journal:
    """`session` is the first whose books are still open. `moves` are the latest changes in shares."""

    def __init__(self, name: str, state: PortfolioState, context: Bookkeeping, session: Session) -> None:
        self.name, self.state, self.context, self.session = name, state, context, session
        self.ledger = Ledger()
        self.moves: list[tuple[datetime, Entry]] = []
        self.on_post: Callable[[Entry], None] = lambda _: None
        self._records, self._relabelled = context.store.records, context.instruments.relabelled
        self._closed_at = context.calendar.before(session.day).close

    def ticker(self, symbol: str) -> str:
        """In these books, which a rename may have yet to reach."""
        if symbol not in self._relabelled:
            return symbol
        day = self.session.day
        for each in self.state.waiting_actions:
            if each.kind == "rename" and each.instrument == symbol:
                day = min(day, each.day - timedelta(days=1))
        return self.context.instruments.ticker(symbol, day)

    def post(
        self, entry: Entry, time: datetime, reference: str, part: str = "", ticker: str | None = None
    ) -> None:
        """Book something other than a fill. The database refuses the same `reference` and `part` twice."""
        self.ledger.post(entry)
        ticker = ticker or (entry.symbol and self.ticker(entry.symbol))
        self._write(time, entry, reference, f"{part}:{self.name}", ticker)
        if entry.quantity:
            self.moves.append((time, entry))
        self.on_post(entry)

    def fill(self, order: Order, fill: Fill) -> None:
        """A sale that has happened is booked, even if the books lack the shares."""
        symbol = order.symbol
        ticker = self.ticker(symbol) if symbol in self._relabelled else symbol
        if fill.quantity < 0 and (lacking := -fill.quantity - self.ledger.shares.get(symbol, 0)) > 0:
            self.post(Entry("adjustment", symbol, lacking), fill.time, order.id, f"before {fill.id}")
            sold = f"the broker sold {lacking} more shares of {ticker} than the books had"
            self.alert("halt", f"{sold}. They entered at no cost, so check the account")
        entry = self.ledger.book(symbol, fill)
        self._write(fill.time, entry, order.id, fill.id, ticker)
        self.moves.append((fill.time, entry))
        if fill.time < self._closed_at:
            self.context.restatement.owe(self.context.calendar.at(fill.time).day, symbol)

    def value(self, prices: Mapping[str, float], fresh: Container[str] = ()) -> Valuation:
        """Shares that an action has yet to reach are worth what they will become."""
        if waiting := self.state.waiting_actions:
            prices = per_old_share(prices, waiting)
        return self.ledger.value(prices, fresh)

    def close(self) -> None:
        self._closed_at, self.session = self.session.close, self.context.calendar.after(self.session.day)

    def forget_moves(self, in_question: date) -> None:
        """Late actions may date from `in_question` on."""
        oldest = moves_from(self.state, min(in_question, self.session.day))
        start = datetime(oldest.year, oldest.month, oldest.day, tzinfo=UTC)
        del self.moves[: next((n for n, (time, _) in enumerate(self.moves) if time >= start), None)]

    def save_state(self) -> None:
        self._records.state(self.name, self.state)

    def alert(self, kind: str, message: str) -> None:
        self.context.notifier.alert(kind, message, self.name)

    def note(self, kind: str, message: str) -> None:
        self.context.notifier.note(kind, message, self.name)

    def _write(self, time: datetime, entry: Entry, reference: str, part: str, ticker: str | None) -> None:
        self._records.journal(self.name, time, entry, reference, part, ticker)
