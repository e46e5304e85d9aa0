"""What the parts of a portfolio share."""

from dataclasses import dataclass
from datetime import date, datetime

from brokers import Broker
from brokers.simulated import SimulatedBroker
from daemon.base.calendar import TradingCalendar
from daemon.base.clock import Clock
from daemon.books.ledger import Entry, Ledger
from daemon.books.state import PortfolioState
from daemon.config.components import PortfolioSpec
from daemon.market.history import History
from daemon.portfolio.selector import Selector
from daemon.store.notifier import Notifier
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
    is_watched: bool  # live or paced, rather than a replay at full speed
    measures: dict[date, RealizedDay] | None = None  # the latest days', if a model needs them
    is_provisional: bool = False  # the history's last day is not over yet


class Book:
    def __init__(
        self,
        spec: PortfolioSpec,
        broker: Broker,
        ledger: Ledger,
        state: PortfolioState,
        context: Context,
        selector: Selector,
    ):
        self.name, self.spec, self.context, self.selector = spec.name, spec, context, selector
        self.broker, self.ledger, self.state = broker, ledger, state
        self.simulator = broker if isinstance(broker, SimulatedBroker) else None

    @property
    def symbols(self) -> tuple[str, ...]:
        return self.context.history.current_names(self.spec.symbols)

    def post(self, entry: Entry, time: datetime, reference: str, part: str = "") -> None:
        """Book something other than a fill. The database refuses the same `reference` and `part` twice."""
        self.ledger.post(entry)
        self.context.store.records.journal(self.name, time, entry, reference, f"{part}:{self.name}")
        if self.simulator:
            self.simulator.adjust(entry.symbol, entry.quantity, entry.cash_cents)

    def save_state(self) -> None:
        self.context.store.records.state(self.name, self.state)

    def alert(self, kind: str, message: str) -> None:
        self.context.notifier.alert(kind, message, self.name)

    def note(self, kind: str, message: str) -> None:
        self.context.notifier.note(kind, message, self.name)
