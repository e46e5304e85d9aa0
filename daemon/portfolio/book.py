"""What the parts of a portfolio share."""

from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta

from brokers import Fill, Order
from daemon.base.calendar import Session, TradingCalendar
from daemon.base.clock import Clock
from daemon.books.ledger import Entry, Valuation
from daemon.config.components import PortfolioSpec
from daemon.market.history import History
from daemon.market.instruments import Instruments
from daemon.market.notices import per_old_share
from daemon.portfolio.risk_free import RiskFree
from daemon.portfolio.selector import Selector
from daemon.store.doubts import Doubts
from daemon.store.notifier import Notifier
from daemon.store.restatement import Restatement
from daemon.store.resume import Progress, moves_from
from daemon.store.writer import Writer
from riskmodels.realized.measures import RealizedDay

QUARANTINED, UNCONFIRMED = "quarantined", "an action awaits its price"


@dataclass(frozen=True)
class Context:
    """The same for all portfolios."""

    calendar: TradingCalendar
    clock: Clock
    history: History
    store: Writer
    notifier: Notifier
    instruments: Instruments
    doubts: Doubts
    restatement: Restatement
    risk_free: RiskFree
    withheld: dict[str, str]  # instruments that must not be traded, and why
    is_raw: bool
    time_limit: float
    is_live: bool  # on the wall clock
    is_watched: bool  # live or paced, rather than a replay at full speed
    measures: dict[date, RealizedDay] | None = None  # the latest days', if a model needs them
    is_provisional: bool = False  # the history's last day is not over yet


class Book:
    """`session` is the first whose books are still open. `moves` are the latest changes in shares."""

    def __init__(
        self, spec: PortfolioSpec, progress: Progress, context: Context, selector: Selector, session: Session
    ) -> None:
        self.name, self.spec, self.context, self.selector = spec.name, spec, context, selector
        self.ledger, self.state, self.session = progress.ledger, progress.state, session
        self.moves = progress.moves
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
        self._records.journal(self.name, time, entry, reference, f"{part}:{self.name}", ticker)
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
        self._records.journal(self.name, fill.time, entry, order.id, fill.id, ticker)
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
