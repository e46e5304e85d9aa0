"""The seam between the engine and any broker."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Protocol

from brokers.costs import Costs
from brokers.orders import Order, OrderReport


@dataclass(frozen=True)
class Account:
    cash_cents: int
    positions: Mapping[str, int]


@dataclass(frozen=True)
class Quotes:
    """Prices at which the market traded at `time`."""

    time: datetime
    prices: Mapping[str, float]


class Broker(Protocol):
    """One account. The engine only polls, and looks an order up before it ever sends the same id again."""

    @property
    def account_id(self) -> str: ...

    @property
    def costs(self) -> Costs:
        """What the engine should expect to pay, for sizing and optimising."""

    @property
    def is_external(self) -> bool:
        """Whether orders outlive this process. If so, each is committed to disk before it is sent."""

    @property
    def fills_at_decision(self) -> bool:
        """Whether orders trade at the prices that their decision saw, as no real market allows."""

    async def connect(self, books: Account, working: Sequence[tuple[Order, OrderReport]]) -> None:
        """Start. The arguments are what the ledger believes; only a simulator takes them as true."""

    def observe(self, quotes: Quotes) -> None:
        """See the feed's prices. Only a simulator needs them."""

    async def submit(self, order: Order) -> None:
        """Send an order. A refusal is not raised: it shows in the order's report."""

    async def cancel(self, order_id: str) -> None:
        """Ask for a cancellation. The order's report says what came of it."""

    async def reports(self, order_ids: Collection[str]) -> list[OrderReport]:
        """A report on each of these orders that the broker has received."""

    async def account(self) -> Account: ...


class BrokerSettings(Protocol):
    """A frozen dataclass whose fields are the keys of `[portfolio.broker]`."""

    def build(self) -> Broker: ...
