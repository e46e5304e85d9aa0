"""Reads back what a stopped run needs in order to continue as if it had never stopped."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from itertools import groupby
from typing import Any

from brokers.orders import Fill, Order, OrderStatus
from daemon.feeds.feed import DailyBars
from daemon.ledger import Entry, Ledger
from daemon.store.reader import WORKING, Reader
from daemon.working_order import WorkingOrder


@dataclass(frozen=True)
class Progress:
    """`exposure` holds the weights behind the forecast that awaits its outcome."""

    ledger: Ledger
    working: list[WorkingOrder]
    last_decided: date | None
    last_rebalanced: date | None
    missed: set[str]
    exposure: dict[str, float]


def load_progress(reader: Reader, name: str) -> Progress:
    ledger = Ledger()
    # Purchases are summed apart from sales, and first, so that posting the sums equals posting each entry.
    for row in reader.rows(
        """SELECT kind, symbol, sum(quantity), sum(cash_cents), sum(cost_cents), sum(fee_cents)
           FROM journal WHERE portfolio = ? GROUP BY quantity < 0, kind, symbol ORDER BY quantity < 0""",
        name,
    ):
        ledger.post(Entry(*row))
    decided = reader.value("SELECT max(date) FROM decisions WHERE portfolio = ?", name)
    rebalanced, at = reader.row(
        "SELECT max(date), max(time) FROM decisions WHERE portfolio = ? AND outcome = 'rebalanced'", name
    )
    expired = reader.rows(
        "SELECT symbol FROM orders WHERE portfolio = ? AND created_at = ? AND status = 'expired'", name, at
    )
    exposure = reader.rows(
        """SELECT symbol, 1.0 * value_cents / equity_cents FROM positions JOIN equity USING (portfolio, date)
           WHERE portfolio = ?1 AND date = ?2 AND equity_cents > 0 ORDER BY symbol""",
        name,
        reader.last_closed(),
    )
    working = list(_working_orders(reader, name))
    return Progress(
        ledger,
        working,
        to_date(decided),
        to_date(rebalanced),
        {row[0] for row in expired},
        dict(exposure.fetchall()),
    )


def _working_orders(reader: Reader, name: str) -> Iterator[WorkingOrder]:
    for row in reader.rows(f"SELECT * FROM orders WHERE portfolio = ? AND {WORKING} ORDER BY rowid", name):
        times = datetime.fromisoformat(row["created_at"]), datetime.fromisoformat(row["deadline"])
        fills = tuple(
            Fill(
                f["id"],
                datetime.fromisoformat(f["time"]),
                f["quantity"],
                f["price"],
                f["fee_cents"],
            )
            for f in reader.rows("SELECT * FROM fills WHERE order_id = ? ORDER BY entry", row["id"])
        )
        order = Order(row["id"], row["symbol"], row["quantity"], *times)
        yield WorkingOrder(name, order, OrderStatus(row["status"]), fills, row["filled"], row["reason"])


def load_prices(reader: Reader) -> Iterator[DailyBars]:
    rows = reader.rows("SELECT date, symbol, open, close FROM prices ORDER BY date")
    for day, group in groupby(rows, key=lambda row: row[0]):
        bars = DailyBars(date.fromisoformat(day))
        for _, symbol, opening, close in group:
            bars.closes[symbol] = close
            if opening is not None:
                bars.opens[symbol] = opening
        yield bars


def load_model_state(reader: Reader, key: str | None, settings: object) -> Any:
    """The state stored under `key`, if a model with the same settings wrote it."""
    row = reader.row("SELECT settings, state FROM model_states WHERE key = ?", key)
    return json.loads(row["state"]) if row and json.loads(row["settings"]) == settings else None


def to_date(text: str | None) -> date | None:
    return date.fromisoformat(text) if text else None
