"""`tailkeeper report`: how each portfolio has done."""

import json
from typing import Any

from daemon.reports.statistics import performance
from daemon.store.reader import Reader, StoredPortfolio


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
    breaches = {
        level: (rate, count)
        for level, rate, count in reader.rows(
            """SELECT level, avg(-realized_return > var), count(*) FROM forecasts
               WHERE portfolio = ? AND realized_return IS NOT NULL GROUP BY level""",
            name,
        )
    }
    return {
        "first_day": days[0]["date"] if days else None,
        "last_day": days[-1]["date"] if days else None,
        "days": len(days),
        "equity": (days[-1]["equity_cents"] if days else portfolio.opening_cents) / 100,
        **performance([day["equity_cents"] for day in days], portfolio.opening_cents),
        "turnover": sum(changes) / max(len(changes), 1),
        "fees": days[-1]["fees_cents"] / 100 if days else 0.0,
        "forecast_days": breaches.get(0.95, (None, 0))[1],
        "var_95_breach_rate": breaches.get(0.95, (None, 0))[0],
        "var_99_breach_rate": breaches.get(0.99, (None, 0))[0],
        "fallbacks": count_fallbacks(reader, name),
        "caveats": caveats(reader, name),
    }


def _benchmark(reader: Reader, symbol: str | None) -> dict[str, Any] | None:
    """Over the portfolios' days. On one without a price it keeps its last value, as a position would."""
    closes: list[float] = []
    for (close,) in reader.rows(
        """SELECT close FROM jobs LEFT JOIN prices ON prices.date = jobs.date AND symbol = ?
           WHERE job = 'close' ORDER BY jobs.date""",
        symbol,
    ):
        closes += closes[-1:] if close is None else [close]
    return {"symbol": symbol, "days": len(closes), **performance(closes, closes[0])} if closes else None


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
    if any(broker.get("fee_bps") == 0 and broker.get("slippage_bps") == 0 for broker in brokers):
        found.append("no fees or slippage are charged")
    return found
