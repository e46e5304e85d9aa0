"""A portfolio's books with what was recorded since their last close, at that close's prices."""

from datetime import date

from msgspec.structs import replace

from daemon.books.ledger import Valuation
from daemon.store.flows import paid_in_since_close
from daemon.store.reader import Reader, StoredPortfolio, load_instruments, load_ledger


def value_since_close(reader: Reader, portfolio: StoredPortfolio) -> Valuation | None:
    """None if its user has recorded nothing since. Its marks are by ticker."""
    name, closed = portfolio.name, reader.last_closed()
    has_slips = reader.value("SELECT 1 FROM entries WHERE portfolio = ? AND date > ?", name, closed)
    if closed is None or portfolio.state.marked or not (has_slips or paid_in_since_close(reader, name)):
        return None
    ledger, instruments = load_ledger(reader, name), load_instruments(reader)
    tickers = {symbol: instruments.ticker(symbol, date.fromisoformat(closed)) for symbol in ledger.shares}
    query = "SELECT symbol, price, stale FROM positions WHERE portfolio = ? AND date = ?"
    marked = {row[0]: tuple(row[1:]) for row in reader.rows(query, name, closed)}
    latest = "SELECT close, date < ?2 FROM prices WHERE symbol = ?1 AND date <= ?2 ORDER BY date DESC LIMIT 1"
    found = {
        s: marked.get(ticker) or reader.row(latest, ticker, closed) or (0.0, True)
        for s, ticker in tickers.items()
    }
    valuation = ledger.value(
        {s: row[0] for s, row in found.items()}, {s for s, row in found.items() if not row[1]}
    )
    return replace(valuation, marks=[replace(each, symbol=tickers[each.symbol]) for each in valuation.marks])
