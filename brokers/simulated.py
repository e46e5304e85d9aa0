"""A broker that fills market orders at the feed's prices."""

from bisect import bisect_right
from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Literal

from brokers.broker import Account, Broker, Quotes
from brokers.costs import Costs
from brokers.orders import Fill, Order, OrderReport, OrderStatus

_MEMORY = timedelta(days=14)  # how long past its deadline a finished order can still be looked up


@dataclass(frozen=True, kw_only=True)
class Simulated(Costs):
    """With `fill = "next"` an order trades at the first price stamped after it was created.

    With "close" it trades at the close that its decision saw: the papers' convention, and optimistic.
    """

    fill: Literal["next", "close"] = "next"

    def build(self) -> Broker:
        return _SimulatedBroker(self)


class _SimulatedBroker:
    """Keeps its own account, independently of the ledger, so that the two can be compared."""

    account_id = "simulated"
    is_external = False

    def __init__(self, settings: Simulated) -> None:
        self.costs = settings
        self.fills_at_decision = settings.fill == "close"
        self._cash_cents = 0
        self._positions: dict[str, int] = {}
        self._quotes: Quotes | None = None
        self._open: dict[str, Order] = {}
        self._reports: dict[str, OrderReport] = {}
        self._received: deque[Order] = deque()

    async def connect(self, books: Account, working: Sequence[tuple[Order, OrderReport]]) -> None:
        self._cash_cents, self._positions = books.cash_cents, dict(books.positions)
        for order, report in working:
            self._open[order.id], self._reports[order.id] = order, report
            self._received.append(order)

    def observe(self, quotes: Quotes) -> None:
        self._quotes = quotes
        for order in sorted(self._open.values(), key=lambda order: order.quantity > 0):
            if self._match(order):
                del self._open[order.id]
        forget_before = quotes.time - _MEMORY
        while self._received and self._received[0].deadline < forget_before:
            del self._reports[self._received.popleft().id]

    async def submit(self, order: Order) -> None:
        if order.id in self._reports:
            return
        self._received.append(order)
        lot = self.costs.lot_size
        if order.quantity == 0 or (order.quantity % lot and -order.quantity != self._held(order)):
            self._finish(order, OrderStatus.REJECTED, f"not a multiple of the lot of {lot}")
        elif not self._match(order):
            self._open[order.id], self._reports[order.id] = order, OrderReport(order.id, OrderStatus.OPEN)

    async def cancel(self, order_id: str) -> None:
        if order := self._open.pop(order_id, None):
            self._finish(order, OrderStatus.CANCELLED, None)

    async def reports(self, order_ids: Collection[str]) -> list[OrderReport]:
        return [self._reports[order_id] for order_id in order_ids if order_id in self._reports]

    async def account(self) -> Account:
        return Account(self._cash_cents, dict(self._positions))

    def _held(self, order: Order) -> int:
        return self._positions.get(order.symbol, 0)

    def _finish(self, order: Order, status: OrderStatus, reason: str | None, *fills: Fill) -> None:
        self._reports[order.id] = OrderReport(order.id, status, fills, reason)

    def _match(self, order: Order) -> bool:
        """Trade `order` at the latest quotes if it may. Returns whether it is now finished."""
        quotes = self._quotes
        if quotes is None:
            return False
        if quotes.time > order.deadline:
            self._finish(order, OrderStatus.EXPIRED, None)
            return True
        quote = quotes.prices.get(order.symbol)
        if quote is None or (quotes.time <= order.created_at and not self.fills_at_decision):
            return False

        quantity, held = order.quantity, self._held(order)
        if held + quantity < 0:
            self._finish(order, OrderStatus.REJECTED, f"only {held} shares are held")
            return True
        price, fee, outlay = self.costs.execute(quantity, quote)
        if outlay > self._cash_cents:
            quantity = self._affordable(quantity, quote)
            if quantity == 0:
                self._finish(order, OrderStatus.REJECTED, "not enough cash")
                return True
            price, fee, outlay = self.costs.execute(quantity, quote)

        self._cash_cents -= outlay
        self._positions[order.symbol] = held + quantity
        if held + quantity == 0:
            del self._positions[order.symbol]
        fill = Fill("1", quotes.time, quantity, price, fee)
        if quantity == order.quantity:
            self._finish(order, OrderStatus.FILLED, None, fill)
        else:
            self._finish(order, OrderStatus.CANCELLED, "not enough cash for the rest", fill)
        return True

    def _affordable(self, quantity: int, quote: float) -> int:
        sizes = range(self.costs.lot_size, quantity, self.costs.lot_size)
        lots = bisect_right(sizes, self._cash_cents, key=lambda size: self.costs.execute(size, quote)[2])
        return lots * self.costs.lot_size
