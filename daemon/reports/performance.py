"""`tailkeeper report`: how each portfolio has done."""

import json
from collections import deque
from fractions import Fraction
from typing import Any

from daemon.reports.risk import breach_record
from daemon.reports.statistics import performance
from daemon.store.reader import Reader, StoredPortfolio

_CHARGES = ("fees", "fee_rules", "fee_bps", "fee_per_share", "min_fee", "spread_bps", "slippage_bps")
_NOTHING: tuple[object, ...] = (0, "none", [], None)


def build_report(reader: Reader, only: str | None = None) -> dict[str, Any]:
    facts = reader.facts()
    return {
        "feed": facts.get("feed"),
        "first_day": facts.get("first_day"),
        "last_day": reader.last_closed(),
        "portfolios": {each.name: _portfolio(reader, each) for each in reader.portfolios(only)},
        "benchmark": _benchmark(reader, facts.get("benchmark")),
    }


def _portfolio(reader: Reader, portfolio: StoredPortfolio) -> dict[str, Any]:
    name = portfolio.name
    days = reader.rows("SELECT * FROM equity WHERE portfolio = ? ORDER BY date", name).fetchall()
    traded = [0, *(day["traded_cents"] for day in days)]
    changes = [
        (day["traded_cents"] - before) / max(day["equity_cents"], 1)
        for day, before in zip(days, traded, strict=False)
    ]
    return {
        "first_day": days[0]["date"] if days else None,
        "last_day": days[-1]["date"] if days else None,
        "days": len(days),
        "equity": (days[-1]["equity_cents"] if days else portfolio.opening_cents) / 100,
        **performance([day["equity_cents"] for day in days], portfolio.opening_cents),
        "turnover": sum(changes) / max(len(changes), 1),
        "fees": days[-1]["fees_cents"] / 100 if days else 0.0,
        "income": days[-1]["income_cents"] / 100 if days else 0.0,
        "missed_decisions": reader.value(
            "SELECT count(*) FROM decisions WHERE portfolio = ? AND outcome = 'missed'", name
        ),
        **breach_record(portfolio.state.forecast_days, portfolio.state.breaches),
        "fallbacks": count_fallbacks(reader, name),
        "caveats": caveats(reader, name),
    }


def _benchmark(reader: Reader, symbol: str | None) -> dict[str, Any] | None:
    """Over the portfolios' days, with dividends reinvested. On a day without a price it keeps its value."""
    actions = deque(reader.rows("SELECT * FROM actions WHERE symbol = ? ORDER BY date, kind DESC", symbol))
    values: list[float] = []
    shares, income = 1.0, 0.0
    for day, close in reader.rows(
        """SELECT jobs.date, close FROM jobs LEFT JOIN prices ON prices.date = jobs.date AND symbol = ?
           WHERE job = 'close' ORDER BY jobs.date""",
        symbol,
    ):
        while actions and actions[0]["date"] <= day:
            action = actions.popleft()
            shares *= float(Fraction(action["ratio"]))
            income += shares * action["amount"] if action["kind"] == "dividend" else 0.0
        if close is None:
            values += values[-1:]
        else:
            shares, income = shares + income / close, 0.0
            values.append(shares * close)
    return {"symbol": symbol, "days": len(values), **performance(values, values[0])} if values else None


def count_fallbacks(reader: Reader, name: str) -> int:
    return int(reader.value("SELECT count(*) FROM fallbacks WHERE portfolio = ?", name))


def caveats(reader: Reader, name: str) -> list[str]:
    """What flatters the portfolio's results, under any of the settings that it has had."""
    brokers = [
        json.loads(row[0])["broker"]
        for row in reader.rows("SELECT settings FROM settings WHERE portfolio = ?", name)
    ]
    found = []
    if any(broker.get("fill") == "close" for broker in brokers):
        found.append('optimistic: fill = "close" trades at the very price that the decision saw')
    if any(
        broker["kind"] == "simulated" and all(broker.get(key) in _NOTHING for key in _CHARGES)
        for broker in brokers
    ):
        found.append("no fees or slippage are charged")
    facts = reader.facts()
    if facts.get("live_to") and facts.get("replayed_to"):
        found.append(f"part of this record is a replay, the last day of it {facts['replayed_to']}")
    return found
