"""Corporate actions and interest, as journal entries."""

import logging
import math
from collections import deque
from collections.abc import Iterable
from datetime import date
from fractions import Fraction

from brokers.money import cents, exact
from daemon.base.calendar import Session
from daemon.books.ledger import Entry
from daemon.books.state import Receivable
from daemon.market.actions import Action
from daemon.portfolio.book import Book
from daemon.store.resume import HELD_DAYS

log = logging.getLogger(__name__)


class Entitlements:
    """Shares always follow the feed's actions. Their cash does too, unless the broker books it."""

    def __init__(self, book: Book, held_on: Iterable[tuple[date, dict[str, int]]]) -> None:
        self._book = book
        self._pays = not book.broker.books_actions
        self._held_on = deque(held_on, maxlen=HELD_DAYS)

    def open(self, session: Session) -> None:
        """Credit the interest since the last close, and the dividends whose day has come."""
        book = self._book
        days = (session.day - self._held_on[-1][0]).days if self._held_on else 0
        if book.simulator and (amount := book.simulator.interest_cents(days)):
            book.post(Entry("interest", cash_cents=amount), session.open, f"interest {session.day}")
        for each in [each for each in book.state.receivables if each.due <= session.day]:
            entry = Entry("dividend", each.symbol, cash_cents=each.cents, receivable_cents=-each.cents)
            book.post(entry, session.open, each.reference, "paid")
            book.state.receivables.remove(each)
            book.save_state()

    def close(self, day: date) -> None:
        self._held_on.append((day, dict(self._book.ledger.shares)))

    def book(self, action: Action, session: Session, same_day: Iterable[Action]) -> None:
        """`action` is already in the history's prices. `same_day` are the actions known to share its date."""
        book, symbol = self._book, action.symbol
        held, time = book.ledger.shares.get(symbol, 0), session.open
        if action.kind == "rename" and held:
            cost = book.ledger.cost_of(symbol, held)
            book.post(Entry("rename", symbol, -held, cost_cents=-cost), time, action.id, "out")
            book.post(Entry("rename", action.new_symbol, held, cost_cents=cost), time, action.id, "in")
            book.note("rename", f"{symbol} is now {action.new_symbol}")
        elif action.kind == "delisting" and held and self._pays:
            price = book.context.history.prices[symbol] if action.amount is None else action.amount
            entry = Entry(
                "delisting", symbol, -held, cents(price, held), -book.ledger.cost_of(symbol, held), 0, price
            )
            book.post(entry, time, action.id)
            book.alert("delisting", f"{symbol} has stopped trading: {held} shares closed out at {price:g}")
        elif action.kind == "split" and (owed := self._entitled(action, same_day)):
            self._split(action, owed, session)
        elif action.kind == "dividend" and self._pays and (owed := self._entitled(action, same_day)):
            amount = cents(action.amount or 0.0, owed)
            log.debug("%s %s: dividend of %.2f from %s", action.day, book.name, amount / 100, symbol)
            if action.pay_day and action.pay_day > session.day:
                book.post(Entry("dividend", symbol, receivable_cents=amount), time, action.id)
                book.state.receivables.append(Receivable(action.id, symbol, amount, action.pay_day))
                book.save_state()
            else:
                book.post(Entry("dividend", symbol, cash_cents=amount), time, action.id)

    def _entitled(self, action: Action, same_day: Iterable[Action]) -> int:
        """The shares held at the close before the ex-date, however late the action is learnt of."""
        shares = next((held for day, held in reversed(self._held_on) if day < action.day), {})
        count = shares.get(action.symbol, 0)
        for other in same_day:
            if other.new_symbol == action.symbol:
                count += shares.get(other.symbol, 0)
            elif other.kind == "split" and action.kind == "dividend" and other.symbol == action.symbol:
                count = math.floor(count * other.ratio)
        return count

    def _split(self, action: Action, owed: int, session: Session) -> None:
        book, symbol = self._book, action.symbol
        held, price = book.ledger.shares.get(symbol, 0), book.context.history.prices[symbol]
        after = max(held + owed * (action.ratio - 1), Fraction(0))
        whole = math.floor(after)
        cash = (
            math.floor((after - whole) * Fraction(exact(price)) * 100 + Fraction(1, 2)) if self._pays else 0
        )
        cost = book.ledger.cost_of(symbol, held * (1 - whole / after) if after else held)
        book.post(Entry("split", symbol, whole - held, cash, -cost, 0, price), session.open, action.id)
        ratio = f"{action.ratio.numerator}:{action.ratio.denominator}"
        lieu = f", and {cash / 100:.2f} for the fraction" if cash else ""
        book.note("split", f"{symbol} split {ratio}: {held} shares became {whole}{lieu}")
