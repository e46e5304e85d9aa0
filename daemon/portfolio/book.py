"""What the parts of a portfolio share."""

from collections import deque
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass
from datetime import date, datetime

from brokers import Fill, Order
from daemon.base.calendar import Session, TradingCalendar
from daemon.base.clock import Clock
from daemon.books.ledger import Entry, Valuation
from daemon.config.components import PortfolioSpec
from daemon.market.actions import per_old_share
from daemon.market.history import History
from daemon.portfolio.selector import Selector
from daemon.store.notifier import Notifier
from daemon.store.resume import MOVES_KEPT, Progress
from daemon.store.writer import Writer
from riskmodels.realized.measures import RealizedDay


@dataclass(frozen=True)
class Context:
    """The same for all portfolios."""

    calendar: TradingCalendar
    clock: Clock
    history: History
    store: Writer
    notifier: Notifier
    time_limit: float
    is_live: bool  # on the wall clock
    is_watched: bool  # live or paced, rather than a replay at full speed
    measures: dict[date, RealizedDay] | None = None  # the latest days', if a model needs them
    is_provisional: bool = False  # the history's last day is not over yet


class Book:
    """`session` is the first whose books are still open. `moves` are the latest changes in shares, each
    with the time from which it counts.
    """

    def __init__(
        self, spec: PortfolioSpec, progress: Progress, context: Context, selector: Selector, session: Session
    ) -> None:
        self.name, self.spec, self.context, self.selector = spec.name, spec, context, selector
        self.ledger, self.state, self.session = progress.ledger, progress.state, session
        self.moves = deque(progress.moves)
        self.on_post: Callable[[Entry], None] = lambda _: None
        self._records = context.store.records

    @property
    def symbols(self) -> tuple[str, ...]:
        return self.context.history.current_names(self.spec.symbols)

    def post(
        self, entry: Entry, time: datetime, reference: str, part: str = "", since: datetime | None = None
    ) -> None:
        """Book something other than a fill. The database refuses the same `reference` and `part` twice."""
        self.ledger.post(entry)
        self._records.journal(self.name, time, entry, reference, f"{part}:{self.name}")
        if entry.quantity:
            self.moves.append((since or time, entry))
        self.on_post(entry)

    def fill(self, order: Order, fill: Fill) -> None:
        symbol = order.symbol
        if self.ledger.shares.get(symbol, 0) + fill.quantity < 0:
            symbol = self._cover(order, fill)
        entry = self.ledger.book(symbol, fill)
        self._records.journal(self.name, fill.time, entry, order.id, fill.id)
        self.moves.append((fill.time, entry))

    def value(self, prices: Mapping[str, float], fresh: Container[str] = ()) -> Valuation:
        """Shares that an action has yet to reach are worth what they will become."""
        if waiting := self.state.waiting_actions:
            prices = per_old_share(prices, waiting)
        return self.ledger.value(prices, fresh)

    def close(self) -> None:
        self.session = self.context.calendar.after(self.session.day)
        oldest = self.session.open - MOVES_KEPT
        while self.moves and self.moves[0][0] < oldest:
            self.moves.popleft()

    def save_state(self) -> None:
        self._records.state(self.name, self.state)

    def alert(self, kind: str, message: str) -> None:
        self.context.notifier.alert(kind, message, self.name)

    def note(self, kind: str, message: str) -> None:
        self.context.notifier.note(kind, message, self.name)

    def _cover(self, order: Order, fill: Fill) -> str:
        """A sale that has happened is booked, even if the books lack the shares. Returns their symbol."""
        (symbol,) = self.context.history.current_names([order.symbol])
        if (lacking := -fill.quantity - self.ledger.shares.get(symbol, 0)) > 0:
            self.post(Entry("adjustment", symbol, lacking), fill.time, order.id, f"before {fill.id}")
            self.alert(
                "halt",
                f"the broker sold {lacking} more shares of {symbol} than the books had. They entered at no "
                "cost, so check the account",
            )
        return symbol
