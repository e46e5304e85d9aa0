"""One portfolio's books, in whole cents. They change only by journal entries.

Positions carry their average cost, and fees stand apart from both kinds of P&L, so that always

    equity = opening cash + realized + unrealized - fees
"""

from collections.abc import Container, Mapping

from msgspec import Struct

from brokers.broker import Account
from brokers.money import cents
from brokers.orders import Fill


class Entry(Struct, frozen=True, gc=False):
    """A change in cash, net of any fee, and in the shares and cost basis of one symbol."""

    kind: str
    symbol: str | None = None
    quantity: int = 0
    cash_cents: int = 0
    cost_cents: int = 0
    fee_cents: int = 0
    price: float | None = None


class Mark(Struct, frozen=True, gc=False):
    symbol: str
    quantity: int
    price: float
    value_cents: int
    cost_cents: int
    stale: bool


class Valuation(Struct, frozen=True):
    marks: list[Mark]
    cash_cents: int
    equity_cents: int
    realized_cents: int
    unrealized_cents: int
    fees_cents: int
    traded_cents: int


class Ledger:
    def __init__(self) -> None:
        self.cash_cents = self.realized_cents = self.fees_cents = self.traded_cents = 0
        self.shares: dict[str, int] = {}
        self._cost_cents: dict[str, int] = {}

    def post(self, entry: Entry) -> Entry:
        self.cash_cents += entry.cash_cents
        self.fees_cents += entry.fee_cents
        if entry.kind == "trade":
            proceeds = entry.cash_cents + entry.fee_cents
            self.realized_cents += proceeds + entry.cost_cents
            self.traded_cents += abs(proceeds)
        if entry.symbol is not None and entry.quantity:
            symbol = entry.symbol
            self.shares[symbol] = self.shares.get(symbol, 0) + entry.quantity
            self._cost_cents[symbol] = self._cost_cents.get(symbol, 0) + entry.cost_cents
            if self.shares[symbol] == 0:
                del self.shares[symbol], self._cost_cents[symbol]
        return entry

    def book(self, symbol: str, fill: Fill) -> Entry:
        """Post a fill, and return its entry."""
        value, held = cents(fill.price, fill.quantity), self.shares.get(symbol, 0)
        if held + fill.quantity < 0:
            raise ValueError(f"a sale of {-fill.quantity} {symbol} exceeds the {held} held")
        cost = value
        if fill.quantity < 0:  # the average cost of the shares sold, to the nearest cent
            cost = -((2 * self._cost_cents[symbol] * -fill.quantity + held) // (2 * held))
        fee = fill.fee_cents
        return self.post(Entry("trade", symbol, fill.quantity, -value - fee, cost, fee, fill.price))

    def account(self) -> Account:
        return Account(self.cash_cents, dict(self.shares))

    def value(self, prices: Mapping[str, float], fresh: Container[str]) -> Valuation:
        """Each position at its last price, rounded to the cent; stale unless it is in `fresh`."""
        costs = self._cost_cents
        marks = [
            Mark(
                symbol,
                shares,
                prices[symbol],
                cents(prices[symbol], shares),
                costs[symbol],
                symbol not in fresh,
            )
            for symbol, shares in sorted(self.shares.items())
        ]
        invested = sum([mark.value_cents for mark in marks])
        return Valuation(
            marks,
            self.cash_cents,
            self.cash_cents + invested,
            self.realized_cents,
            invested - sum(costs.values()),
            self.fees_cents,
            self.traded_cents,
        )
