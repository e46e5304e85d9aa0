"""A complete adapter for a broker that only polls, blocks, and takes the same order twice if asked to.

`Terminal` stands for such a broker's own library, as MetaTrader 5's or Interactive Brokers' would. Copy this
file beside your config, write `open_terminal`, and set `kind = "polling_broker:Settings"`.
"""

import asyncio
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from brokers import (
    Account,
    Broker,
    BrokerError,
    BrokerSetupError,
    Costs,
    Fill,
    Order,
    OrderReport,
    OrderStatus,
)

Result = TypeVar("Result")

STATES = {"done": OrderStatus.FILLED, "cancelled": OrderStatus.CANCELLED, "refused": OrderStatus.REJECTED}


class Terminal(Protocol):
    """Any call may raise OSError."""

    def summary(self) -> dict[str, Any]: ...
    def send(self, symbol: str, quantity: int, limit: float | None, comment: str) -> None: ...
    def remove(self, ticket: int) -> None: ...
    def orders(self) -> list[dict[str, Any]]: ...


def open_terminal(server: str) -> Terminal:
    raise BrokerSetupError(f"write open_terminal so that it logs in to {server}")


@dataclass(frozen=True, kw_only=True)
class Settings(Costs):
    """The keys of [portfolio.broker]: those of `Costs`, and these."""

    server: str = "demo"
    live: bool = False

    def build(self) -> Broker:
        return PollingBroker(self)


class PollingBroker(Broker):
    books_actions = False  # it reports no dividends, so they are booked from the feed

    def __init__(self, settings: Settings) -> None:
        self.costs, self.real_money, self._server = settings, settings.live, settings.server
        self._thread = ThreadPoolExecutor(1)

    async def _call(self, function: Callable[..., Result], *arguments: object) -> Result:
        """Off the event loop, one at a time, and with failures as the error that the engine retries."""
        try:
            return await asyncio.wrap_future(self._thread.submit(function, *arguments))
        except OSError as error:
            raise BrokerError(str(error)) from error

    async def connect(self) -> str:
        self._terminal = await self._call(open_terminal, self._server)
        return f"{self._server} {(await self._call(self._terminal.summary))['login']}"

    async def submit(self, order: Order) -> None:
        # Never retry here. The id in the comment is how the order is found again.
        await self._call(self._terminal.send, order.symbol, order.quantity, order.limit, order.id)

    async def cancel(self, order: Order) -> None:
        for found in await self._call(self._terminal.orders):
            if found["comment"] == order.id and found["state"] not in STATES:
                await self._call(self._terminal.remove, found["ticket"])

    async def reports(self, orders: Sequence[Order]) -> list[OrderReport]:
        wanted = {order.id for order in orders}
        return [
            OrderReport(
                found["comment"],
                STATES.get(found["state"], OrderStatus.OPEN),
                tuple(
                    Fill(str(d["ticket"]), d["time"], d["quantity"], d["price"], d["fee_cents"])
                    for d in found["deals"]
                ),
                found["reason"],
            )
            for found in await self._call(self._terminal.orders)
            if found["comment"] in wanted
        ]

    async def account(self) -> Account:
        summary = await self._call(self._terminal.summary)
        return Account(summary["cash_cents"], {s: count for s, count in summary["shares"].items() if count})
