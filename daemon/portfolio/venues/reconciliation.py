"""Compares the books with a broker outside this process."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable
from datetime import date, timedelta

from brokers import Account, Activity, Broker, BrokerError
from brokers.symbols import spelt
from daemon.books.ledger import Entry
from daemon.books.state import CASH_TOLERANCE_CENTS
from daemon.portfolio.book import UNCONFIRMED, Book

_LOOK_BACK = timedelta(days=10)  # fees and dividends are posted days after their date


async def reconcile(book: Book, broker: Broker, unsettled: Callable[[], Collection[str]]) -> dict[str, int]:
    """Book the broker's own entries, and halt on what they leave unexplained until it goes or is accepted.

    The shares of `unsettled` symbols cannot be compared just now, and while there are any, nor can the cash.
    Returns the broker's shares, by instrument.
    """
    state = book.state
    since = (state.reconciled_on or book.context.clock.now().date()) - _LOOK_BACK
    account = await broker.account()
    try:
        activities = await broker.activities(since)
    except BrokerError:
        _compare_shares(book, account, unsettled())  # which is all that a liquidation needs to know
        raise
    if not unsettled() and await broker.account() != account:
        raise BrokerError("the account changed while it was being read")
    _book_activities(book, activities, since, broker.books_actions)
    _compare_shares(book, account, unsettled())
    if not unsettled():
        _compare_cash(book, account)
    return _by_instrument(book, account)


def _own_symbols(book: Book) -> set[str]:
    return {*book.spec.symbols, *book.ledger.shares, *book.state.differences}


def _instrument(book: Book, ticker: str) -> str:
    """A broker may take a rename a day before or after the feed, and spell a class of shares otherwise."""
    among, today, ours = book.context.instruments.among, book.context.clock.now().date(), _own_symbols(book)
    found = [among(form, today, ours) for form in (ticker, *(spelt(ticker, mark) for mark in ".-/ "))]
    return next((each for each in found if each in ours), found[0])


def _by_instrument(book: Book, account: Account) -> dict[str, int]:
    shares: Counter[str] = Counter()
    for ticker, count in account.positions.items():
        shares[_instrument(book, ticker)] += count
    return shares


def _book_activities(book: Book, activities: Iterable[Activity], since: date, has_dividends: bool) -> None:
    state, ours, now = book.state, _own_symbols(book), book.context.clock.now()
    for each in activities:
        symbol = each.symbol and _instrument(book, each.symbol)
        is_ours = symbol in (None, *ours) and (has_dividends or each.kind != "dividend")
        # A day inside the window, since brokers differ on which day an entry belongs to.
        is_recent = each.time.date() > since and (state.linked_at is None or each.time >= state.linked_at)
        if is_ours and is_recent and each.id not in state.activities:
            state.activities[each.id] = each.time.date()
            fee = -each.cash_cents if each.kind == "fee" else 0
            book.post(Entry(each.kind, symbol, 0, each.cash_cents, 0, fee), each.time, f"broker {each.id}")
    state.activities = {key: day for key, day in state.activities.items() if day >= since}
    state.reconciled_on = max(now.date(), state.reconciled_on or now.date())
    book.save_state()


def _compare_shares(book: Book, account: Account, busy: Collection[str]) -> None:
    state, ledger, shares = book.state, book.ledger, _by_instrument(book, account)
    unconfirmed = {symbol for symbol, why in book.context.withheld.items() if why == UNCONFIRMED}
    for symbol in sorted(_own_symbols(book) - set(busy) - unconfirmed):
        theirs, held, ticker = shares.get(symbol, 0), ledger.shares.get(symbol, 0), book.ticker(symbol)
        if theirs == held:
            if state.differences.pop(symbol, None):
                book.note("reconciled", f"the books and the broker agree on {ticker} again")
        elif state.differences.get(symbol) != theirs - held:
            state.differences[symbol] = theirs - held
            book.alert("halt", f"{ticker} is halted: the broker has {theirs} shares and the books {held}")
    book.save_state()


def _compare_cash(book: Book, account: Account) -> None:
    state = book.state
    difference = account.cash_cents - state.spare_cents - book.ledger.cash_cents
    if difference < -CASH_TOLERANCE_CENTS <= state.cash_difference_cents:
        book.alert(
            "halt", f"trading is halted: the broker has {-difference / 100:,.2f} less cash than the books"
        )
    state.cash_difference_cents = difference
    book.save_state()


def accept_shares(book: Book, symbol: str, reference: str) -> str:
    """Take the broker's count as true. Shares that appear cost nothing; those that vanish are a loss."""
    held = book.ledger.shares.get(symbol, 0)
    change = max(book.state.differences.pop(symbol), -held)
    cost = -book.ledger.cost_of(symbol, max(-change, 0))
    book.post(Entry("adjustment", symbol, change, cost_cents=cost), book.context.clock.now(), reference)
    book.save_state()
    return f"{book.name} now has {held + change} shares of {book.ticker(symbol)}"


def accept_cash(book: Book, reference: str) -> str:
    """Take the broker's cash as true. A change falls on the account's spare cash before the portfolio's."""
    state = book.state
    spare = state.spare_cents + state.cash_difference_cents
    if spare < 0:
        book.post(Entry("adjustment", cash_cents=spare), book.context.clock.now(), reference)
    state.spare_cents, state.cash_difference_cents = max(spare, 0), 0
    book.save_state()
    return f"{book.name} now has {book.ledger.cash_cents / 100:,.2f} in cash"
