"""What really happens in the simulated market, and what an account in it is worth.

This is the oracle. It uses none of the daemon's arithmetic, and knows companies, not tickers.
No action makes a gain or a loss: the price moves by exactly what the action takes away.
"""

import math
from collections import Counter
from dataclasses import dataclass, field
from datetime import date
from fractions import Fraction


@dataclass(eq=False)
class Company:
    """`tickers` and `prices` list their changes. A price of None ends it."""

    tickers: list[tuple[date, str]]
    prices: list[tuple[date, Fraction | None]]
    halts: set[date] = field(default_factory=set)

    def ticker(self, day=date.max):
        return next(ticker for since, ticker in reversed(self.tickers) if since <= day)

    def price(self, day=date.max):
        return next((price for since, price in reversed(self.prices) if since <= day), None)

    def close(self, day):
        return None if day in self.halts else self.price(day)


@dataclass(frozen=True)
class Event:
    """Each share becomes `shares` of itself, `cash`, and `other_shares` of `other`. A fraction is paid."""

    day: date
    company: Company
    shares: Fraction = Fraction(1)
    cash: Fraction = Fraction(0)
    other: Company | None = None
    other_shares: Fraction = Fraction(0)
    price: Fraction = Fraction(0)  # of a share just after it


@dataclass
class Account:
    cash: Fraction
    shares: Counter = field(default_factory=Counter)

    def trade(self, company, quantity, price):
        self.shares[company] += quantity
        self.cash -= quantity * Fraction(price)

    def undergo(self, event):
        held = self.shares.pop(event.company, 0)
        self.cash += held * event.cash
        self._receive(event.company, held * event.shares, event.price)
        if event.other:
            self._receive(event.other, held * event.other_shares, event.other.price(event.day))

    def _receive(self, company, shares, price):
        self.shares[company] += math.floor(shares)
        self.cash += (shares - math.floor(shares)) * price

    def equity(self, day):
        return float(self.cash + sum(count * each.price(day) for each, count in self.shares.items() if count))

    def by_ticker(self, day):
        return {each.ticker(day): count for each, count in self.shares.items() if count}


def accounts(cash, trades, events, days, paid_in):
    """The account at the end of each of `days`, given its (day, company, quantity, price) `trades`."""
    account, steps = Account(Fraction(cash)), {}
    for event in events:
        steps.setdefault(event.day, []).append((account.undergo, [event]))
    for day, *trade in trades:
        steps.setdefault(day, []).append((account.trade, trade))
    for day in days:
        for step, arguments in steps.get(day, ()):
            step(*arguments)
        account.cash += paid_in.get(day, 0)
        yield day, account
