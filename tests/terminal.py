"""The far side of examples/polling_broker.py: it has no protection against duplicates."""

import copy
import uuid
from collections import Counter


class FakeTerminal:
    def __init__(self):
        self.account = {"login": uuid.uuid4().hex, "cash_cents": 100_000_00, "shares": Counter()}
        self.book, self.fault, self.hidden = [], None, False

    def _fail(self, *faults):
        if self.fault in faults:
            fault, self.fault = self.fault, None
            raise OSError(fault)

    def summary(self):
        return copy.deepcopy(self.account)

    def orders(self):
        self._fail("lost request", "lost reply", "rate limit", "server error")
        return [] if self.hidden else copy.deepcopy(self.book)

    def send(self, symbol, quantity, limit, comment):
        self._fail("lost request", "rate limit")
        reason = "no shares" if self.account["shares"][symbol] + quantity < 0 else None
        order = {
            "ticket": len(self.book),
            "symbol": symbol,
            "left": quantity,
            "limit": limit,
            "comment": comment,
        }
        self.book.append(order | {"state": "refused" if reason else "placed", "reason": reason, "deals": []})
        self._fail("lost reply", "server error")

    def remove(self, ticket):
        self.book[ticket]["state"] = "cancelled"

    def trade(self, time, price, shares=10**9):
        for order in self.book:
            if order["state"] == "placed" and price <= (order["limit"] or price):
                quantity = max(min(order["left"], shares), -shares)
                deal = {"ticket": len(order["deals"]), "time": time, "quantity": quantity, "price": price}
                order["deals"].append(deal | {"fee_cents": 50})
                self.account["cash_cents"] -= round(100 * price * quantity) + 50
                self.account["shares"][order["symbol"]] += quantity
                order["left"] -= quantity
                order["state"] = "placed" if order["left"] else "done"
