"""Money and shares that come into a portfolio, or leave it, without a trade."""

from brokers.money import cents
from daemon.books.ledger import Entry
from daemon.portfolio.journal import Journal, Prices


def bring_holdings(journal: Journal, prices: Prices) -> None:
    """The shares held at the opening enter at its first close. Without a cost of their own, that is it."""
    state = journal.state
    for symbol, (shares, cost) in sorted(state.to_bring.items()):
        value, basis = cents(prices[symbol], shares), cents(prices[symbol] if cost is None else cost, shares)
        entry = Entry("holding", symbol, shares, cost_cents=basis, price=prices[symbol])
        journal.post(entry, journal.session.close, "opening", symbol)
        state.brought_cents += value
        state.prior_gain_cents += value - basis
        state.peak_cents += value
    state.to_bring = {}
    journal.save_state()


def post_flow(journal: Journal, amount: int, equity: int, at_close: bool = False) -> None:
    """Cash comes or goes now, while the portfolio is worth `equity`. The drawdown stays as it is."""
    state, session = journal.state, journal.session
    at_close = at_close or amount < 0
    state.flow_count += 1
    reference = f"flow {session.day} {'close' if at_close else 'open'}"
    time = session.close if at_close else session.open
    journal.post(Entry("deposit", cash_cents=amount), time, reference, str(state.flow_count))
    state.peak_cents = round(state.peak_cents * (equity + amount) / equity) if equity > 0 else amount
    state.close_cents += amount
    state.marked = state.marked and (state.marked[0], state.marked[1] + amount)
    state.marked_cash_cents += amount
    state.has_new_cash |= amount > 0
    journal.save_state()


def transfer(journal: Journal, amount: int, prices: Prices, at_close: bool = False) -> str | None:
    """Deposit cents, or order a withdrawal. Returns why that cannot be done, if so.

    At an outside broker, the money moves between the portfolio and the rest of the account.
    """
    state, equity = journal.state, journal.value(prices).equity_cents
    if amount < 0:
        if (free := equity - state.owed_cents) < -amount:
            return f"it is worth only {free / 100:,.2f}"
        state.owed_cents -= amount
        pay_withdrawal(journal, equity)
        state.has_new_cash |= state.owed_cents > 0
        journal.save_state()
        return None
    if state.account_id:
        if state.spare_cents < amount:
            spare = f"its account has only {state.spare_cents / 100:,.2f} besides the portfolio's cash"
            return f"{spare}. A deposit at the broker is booked when it is seen"
        state.spare_cents -= amount
    post_flow(journal, amount, equity, at_close)
    return None


def pay_withdrawal(journal: Journal, equity: int) -> None:
    """Once there is the cash. If all is sold and it falls short, what there is will do."""
    state, ledger = journal.state, journal.ledger
    if state.owed_cents > ledger.cash_cents and (ledger.shares or ledger.receivable_cents > 0):
        return
    if amount := min(state.owed_cents, ledger.cash_cents):
        post_flow(journal, -amount, equity)
        state.spare_cents += amount if state.account_id else 0
        short = f" of the {state.owed_cents / 100:,.2f} asked for" if amount < state.owed_cents else ""
        journal.note("withdrawal", f"{amount / 100:,.2f}{short} was withdrawn")
    state.owed_cents = 0
    journal.save_state()
