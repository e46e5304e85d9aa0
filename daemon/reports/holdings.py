"""`tailkeeper positions` and `tailkeeper orders`."""

from typing import Any

from daemon.reports.risk import next_risk
from daemon.store.reader import Reader

ORDERS_WITH_FILLS = """SELECT *,
    (SELECT sum(price * quantity) / sum(quantity) FROM fills WHERE order_id = orders.id) AS price,
    (SELECT sum(fee_cents) / 100.0 FROM fills WHERE order_id = orders.id) AS fee
FROM orders"""


def build_positions(reader: Reader, only: str | None = None) -> dict[str, Any]:
    return {"portfolios": {each.name: _positions(reader, each.name) for each in reader.portfolios(only)}}


def _positions(reader: Reader, name: str) -> dict[str, Any]:
    day = reader.row("SELECT * FROM equity WHERE portfolio = ? ORDER BY date DESC LIMIT 1", name)
    if day is None:
        return {"date": None, "target_date": None, "cash": None, "equity": None, "positions": []}
    target_date = reader.value("SELECT max(date) FROM weights WHERE portfolio = ?", name)
    query = "SELECT * FROM {} WHERE portfolio = ? AND date = ?"
    targets = {
        row["symbol"]: row["weight"] for row in reader.rows(query.format("weights"), name, target_date)
    }
    held = {row["symbol"]: dict(row) for row in reader.rows(query.format("positions"), name, day["date"])}
    risks = {
        part["symbol"]: part["cvar_95"] for part in next_risk(reader, name, day["date"])["contributions"]
    }
    rows = []
    for symbol in held.keys() | {symbol for symbol, weight in targets.items() if weight > 0}:
        position = held.get(symbol, {})
        value, cost = position.get("value_cents", 0), position.get("cost_cents", 0)
        rows.append(
            {
                "symbol": symbol,
                "quantity": position.get("quantity", 0),
                "price": position.get("price"),
                "value": value / 100,
                "unrealized_pnl": (value - cost) / 100,
                "weight": value / max(day["equity_cents"], 1),
                "target": targets.get(symbol, 0.0),
                "cvar_95": risks.get(symbol),
                "stale": bool(position.get("stale")),
            }
        )
    return {
        "date": day["date"],
        "target_date": target_date,
        "cash": day["cash_cents"] / 100,
        "equity": day["equity_cents"] / 100,
        "positions": sorted(rows, key=lambda row: (-row["value"], -row["target"], row["symbol"])),
    }


def build_orders(reader: Reader, only: str | None, limit: int) -> dict[str, Any]:
    """The latest `limit` orders, oldest first."""
    reader.portfolios(only)
    rows = reader.rows(
        f"{ORDERS_WITH_FILLS} WHERE ?1 IS NULL OR portfolio = ?1 ORDER BY rowid DESC LIMIT ?2",
        only,
        limit,
    )
    return {"orders": [dict(row) for row in reversed(rows.fetchall())]}
