"""Corporate actions, as journal entries."""

import logging
import math
from fractions import Fraction

from brokers.money import cents, exact
from daemon.base.calendar import Session
from daemon.books.ledger import Entry
from daemon.books.state import Receivable
from daemon.market.actions import Action, in_force_from
from daemon.portfolio.book import Book

log = logging.getLogger(__name__)


class Entitlements:
    """Shares always follow the feed's actions. Their cash does too if it `pays`; else the broker books it."""

    def __init__(self, book: Book, pays: bool) -> None:
        self._book, self.pays = book, pays

    def pay_receivables(self, session: Session) -> None:
        book = self._book
        for each in [each for each in book.state.receivables if each.due <= session.day]:
            entry = Entry("dividend", each.symbol, cash_cents=each.cents, receivable_cents=-each.cents)
            book.post(entry, session.open, each.reference, "paid")
            book.state.receivables.remove(each)
            book.save_state()

    def book(self, action: Action) -> bool:
        """`action` is already in the history's prices. Returns whether it explains an accepted difference."""
        book, symbol = self._book, action.symbol
        accepted = self._accepted_since_eve(action) if action.kind in ("split", "rename") else None
        if accepted and accepted.quantity > book.ledger.shares.get(symbol, 0):
            return True  # those shares are sold already
        if accepted:
            undone = Entry("adjustment", symbol, -accepted.quantity, cost_cents=-accepted.cost_cents)
            book.post(undone, book.context.clock.now(), action.id, "accepted before")
        held = book.ledger.shares.get(symbol, 0)
        if action.kind == "rename" and held:
            cost = book.ledger.cost_of(symbol, held)
            self._post(action, Entry("rename", symbol, -held, cost_cents=-cost), "out")
            self._post(action, Entry("rename", action.new_symbol, held, cost_cents=cost), "in")
            book.note("rename", f"{symbol} is now {action.new_symbol}")
        elif action.kind == "delisting" and held and self.pays:
            price = book.context.history.prices[symbol] if action.amount is None else action.amount
            cost = book.ledger.cost_of(symbol, held)
            self._post(action, Entry("delisting", symbol, -held, cents(price, held), -cost, 0, price))
            book.alert("delisting", f"{symbol} has stopped trading: {held} shares closed out at {price:g}")
        elif action.kind == "split" and (owed := self._entitled(action)):
            self._split(action, owed)
        elif action.kind == "dividend" and self.pays and (owed := self._entitled(action)):
            self._dividend(action, owed)
        return accepted is not None

    def _post(self, action: Action, entry: Entry, part: str = "") -> None:
        book = self._book
        book.post(entry, book.session.open, action.id, part, in_force_from(action.day, book.context.calendar))

    def _entitled(self, action: Action) -> int:
        """The shares that reached the ex-date's open, however late the action or a fill is learnt of."""
        book, calendar = self._book, self._book.context.calendar
        opening, eve = calendar.session(action.day).open, calendar.before(action.day).close
        later = (
            entry.quantity
            for time, entry in book.moves
            if entry.symbol == action.symbol and time >= (eve if entry.kind == "adjustment" else opening)
        )
        return max(book.ledger.shares.get(action.symbol, 0) - sum(later), 0)

    def _accepted_since_eve(self, action: Action) -> Entry | None:
        """A broker may book an action before the feed has it. If the operator took its count meanwhile, that
        is undone, or the action would count twice. A difference with another cause then shows again.
        """
        eve = self._book.context.calendar.before(action.day).close
        entries = [
            entry
            for time, entry in self._book.moves
            if entry.kind == "adjustment" and entry.symbol == action.symbol and time >= eve
        ]
        shares, cost = sum(e.quantity for e in entries), sum(e.cost_cents for e in entries)
        return Entry("adjustment", action.symbol, shares, cost_cents=cost) if shares else None

    def _dividend(self, action: Action, owed: int) -> None:
        book, symbol, amount = self._book, action.symbol, cents(action.amount or 0.0, owed)
        log.debug("%s %s: dividend of %.2f from %s", action.day, book.name, amount / 100, symbol)
        if action.pay_day and action.pay_day > book.session.day:
            self._post(action, Entry("dividend", symbol, receivable_cents=amount))
            book.state.receivables.append(Receivable(action.id, symbol, amount, action.pay_day))
            book.save_state()
        else:
            self._post(action, Entry("dividend", symbol, cash_cents=amount))

    def _split(self, action: Action, owed: int) -> None:
        book, symbol = self._book, action.symbol
        held, price = book.ledger.shares.get(symbol, 0), book.context.history.prices[symbol]
        after = max(held + owed * (action.ratio - 1), Fraction(0))
        whole = math.floor(after)
        cash = math.floor((after - whole) * Fraction(exact(price)) * 100 + Fraction(1, 2)) if self.pays else 0
        cost = book.ledger.cost_of(symbol, held * (1 - whole / after) if after else held)
        self._post(action, Entry("split", symbol, whole - held, cash, -cost, 0, price))
        ratio = f"{action.ratio.numerator}:{action.ratio.denominator}"
        lieu = f", and {cash / 100:.2f} for the fraction" if cash else ""
        book.note("split", f"{symbol} split {ratio}: {held} shares became {whole}{lieu}")
