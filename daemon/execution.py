"""Carries one portfolio's orders from the decision to a final state, and books their fills."""

import logging
from collections.abc import Iterable, Mapping
from datetime import datetime

from msgspec.structs import replace

from brokers.broker import Broker
from brokers.orders import FINAL, Order, OrderReport, OrderStatus
from brokers.sizing import afford
from daemon.ledger import Ledger
from daemon.store.writer import Writer
from daemon.working_order import WorkingOrder, order_ids

log = logging.getLogger(__name__)

WAITING, SENT, OPEN = OrderStatus.WAITING, OrderStatus.SENT, OrderStatus.OPEN


class Execution:
    """Sales go out at once. Purchases wait until the sales are over, and are then cut to the actual cash."""

    def __init__(
        self, portfolio: str, broker: Broker, ledger: Ledger, store: Writer, working: Iterable[WorkingOrder]
    ) -> None:
        self._portfolio = portfolio
        self._broker = broker
        self._ledger = ledger
        self._store = store
        self._working = {each.order.id: each for each in working}
        self.missed: set[str] = set()
        """The symbols whose orders from the last decision expired."""

    @property
    def is_idle(self) -> bool:
        return not self._working

    async def recover(self) -> None:
        """Start-up is crash recovery: an order that may have been sent is looked up before it is sent."""
        accepted = [(w.order, OrderReport(w.order.id, OPEN, w.fills)) for w in self._having(OPEN)]
        await self._broker.connect(self._ledger.account(), accepted)
        await self._collect()
        for working in self._having(SENT):
            await self._broker.submit(working.order)
        await self._collect()

    async def place(self, trades: Mapping[str, int], now: datetime, deadline: datetime) -> None:
        self.missed = set()
        records, sales = self._store.records, []
        ids = order_ids(self._broker.account_id, self._portfolio, now, trades)
        for key, (symbol, quantity) in zip(ids, trades.items(), strict=True):
            working = self._working[key] = WorkingOrder(
                self._portfolio, Order(key, symbol, quantity, now, deadline)
            )
            records.order(working)
            if quantity < 0:
                sales.append(working)
        await self._send(sales)

    async def advance(self, prices: Mapping[str, float]) -> None:
        """Book what has filled, and release the purchases at `prices` if no sale is left."""
        await self._collect()
        if not self._working or any(working.order.quantity < 0 for working in self._working.values()):
            return
        waiting = self._having(WAITING)
        wanted = {working.order.symbol: working.order.quantity for working in waiting}
        affordable = afford(wanted, prices, self._broker.costs, self._ledger.cash_cents)
        for working in waiting:
            planned, quantity = working.order.quantity, affordable.get(working.order.symbol, 0)
            if quantity == 0:
                self._move(working, OrderStatus.CANCELLED, "not enough cash")
            elif quantity < planned:
                working.order = replace(working.order, quantity=quantity)
                working.reason = f"cut from {planned} to fit the cash"
        await self._send(self._having(WAITING))

    async def expire(self, now: datetime, prices: Mapping[str, float]) -> None:
        """End the orders whose deadline has come. A sale without a price does not sink the purchases."""
        for side in (-1, 1):
            overdue = [
                w for w in self._working.values() if w.order.deadline <= now and w.order.quantity * side > 0
            ]
            if not overdue:
                continue
            for working in overdue:
                if working.status is WAITING:
                    self._move(working, OrderStatus.EXPIRED, "its sales did not finish in time")
                else:
                    await self._broker.cancel(working.order.id)
            await self._collect(expiring=True)
            await self.advance(prices)

    def _having(self, status: OrderStatus) -> list[WorkingOrder]:
        return [working for working in self._working.values() if working.status is status]

    def _move(self, working: WorkingOrder, status: OrderStatus, reason: str | None = None) -> None:
        working.move(status, reason)
        self._store.records.order(working)
        if status in FINAL:
            order = self._working.pop(working.order.id).order
            if status is OrderStatus.EXPIRED:
                self.missed.add(order.symbol)
            if status is not OrderStatus.FILLED:
                level = logging.DEBUG if status is OrderStatus.CANCELLED else logging.WARNING
                what = f"order for {order.quantity:+} {order.symbol} {status}, {abs(working.filled)} filled"
                log.log(
                    level, "%s %s: %s: %s", order.created_at.date(), self._portfolio, what, working.reason
                )

    async def _send(self, orders: list[WorkingOrder]) -> None:
        if not orders:
            return
        for working in orders:
            self._move(working, SENT)
        if self._broker.is_external:
            await self._store.commit()
        for working in orders:
            await self._broker.submit(working.order)
        await self._collect()

    async def _collect(self, expiring: bool = False) -> None:
        sent = [key for key, working in self._working.items() if working.status is not WAITING]
        if not sent:
            return
        records, verbose = self._store.records, log.isEnabledFor(logging.DEBUG)
        for report in await self._broker.reports(sent):
            working = self._working.get(report.order_id)
            if working is None:
                continue
            order = working.order
            for fill in report.fills:
                if working.fills and any(fill.id == seen.id for seen in working.fills):
                    continue
                entry = self._ledger.book(order.symbol, fill)
                records.journal(self._portfolio, fill.time, entry, order.id, fill.id)
                records.order(working)
                working.fills += (fill,)
                working.filled += fill.quantity
                if verbose:
                    what = f"{fill.time.date()} {self._portfolio}: filled {fill.quantity:+} {order.symbol}"
                    log.debug("%s at %s, fee %.2f", what, fill.price, fill.fee_cents / 100)
            if report.status is OrderStatus.EXPIRED or (expiring and report.status is OrderStatus.CANCELLED):
                self._move(working, OrderStatus.EXPIRED, report.reason or "no price before its deadline")
            elif report.status is not working.status:
                self._move(working, report.status, report.reason)
