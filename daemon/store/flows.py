"""Reads a portfolio's deposits and withdrawals back, for the figures that must leave them out."""

from collections.abc import Mapping
from datetime import date

from daemon.books.flows import DayFlows
from daemon.books.state import PortfolioState
from daemon.store.reader import Reader, StoredPortfolio


def load_flows(reader: Reader, name: str) -> dict[str, DayFlows]:
    """By day, in order. The last day may still be open."""
    rows = reader.rows("SELECT * FROM flows WHERE portfolio = ? ORDER BY date", name)
    return {day: DayFlows(*cents) for _, day, *cents in rows}


def wealth_on(reader: Reader, portfolio: StoredPortfolio, day: str, flows: Mapping[str, DayFlows]) -> float:
    """What one unit from the opening was worth at that close. Only the days with flows are read."""
    query = """SELECT equity_cents, fees_cents FROM equity WHERE portfolio = ? AND date <= ?
        ORDER BY date DESC LIMIT 2"""
    wealth, since = 1.0, portfolio.base_cents
    for each, moved in [*((d, f) for d, f in flows.items() if d < day), (day, flows.get(day, DayFlows()))]:
        rows = [*reader.rows(query, portfolio.name, each), (portfolio.base_cents, 0)]
        (after, fees), (before, fees_before) = rows[0], rows[min(1, len(rows) - 1)]
        wealth *= (before / since if since > 0 else 1.0) * moved.growth(before, after, fees - fees_before)
        since = after
    return wealth


def rebase(
    reader: Reader,
    portfolio: StoredPortfolio,
    state: PortfolioState,
    restated: Mapping[date, int],
    now: int | None = None,
) -> None:
    """Work out the peak and the last close again, in today's money.

    The `restated` equities are not stored yet. `now` is the equity at the latest prices, if they are newer.
    """
    flows, before, fees_before = (
        load_flows(reader, portfolio.name),
        portfolio.opening_cents + state.brought_cents,
        0,
    )
    wealth, peak, last = 1.0, 0.0 if state.peak_since else 1.0, ""
    query = "SELECT date, equity_cents, fees_cents FROM equity WHERE portfolio = ? ORDER BY date"
    for last, equity, fees in reader.rows(query, portfolio.name):
        equity = restated.get(day := date.fromisoformat(last), equity)
        wealth *= flows.get(last, DayFlows()).growth(before, equity, fees - fees_before)
        peak = max(peak, wealth) if day >= (state.peak_since or day) else peak
        before, fees_before = equity, fees
    today = next((moved for when, moved in flows.items() if when > last), DayFlows())
    state.close_cents = before + today.net
    now = state.close_cents if now is None else now
    wealth *= today.growth(before, now, 0)
    state.peak_cents = round(now * peak / wealth) if wealth else 0


def paid_in_since_close(reader: Reader, name: str) -> int:
    closed = reader.last_closed() or ""
    return sum(moved.net for day, moved in load_flows(reader, name).items() if day > closed)
