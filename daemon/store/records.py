"""Every kind of row that the engine writes, held until the next commit."""

import json
from collections.abc import Iterable, Iterator, Mapping
from datetime import date, datetime
from functools import lru_cache
from typing import Any

from brokers.orders import Fill, Order
from daemon.feeds.feed import DailyBars
from daemon.ledger import Entry, Valuation
from daemon.working_order import WorkingOrder
from riskmodels import Fallback

_STATEMENTS = {
    "facts": "REPLACE INTO facts VALUES (?, ?)",
    "portfolios": "REPLACE INTO portfolios VALUES (?, ?, ?, ?, NULL)",
    "next decisions": "UPDATE portfolios SET next_decision = ? WHERE name = ?",
    "settings": "REPLACE INTO settings VALUES (?, ?, ?)",
    "jobs": "INSERT INTO jobs VALUES (?, ?)",
    "prices": "INSERT INTO prices VALUES (?, ?, ?, ?)",
    "decisions": "INSERT INTO decisions VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
    "weights": "INSERT INTO weights VALUES (?, ?, ?, ?, ?)",
    "fallbacks": "REPLACE INTO fallbacks VALUES (?, ?, ?, ?, ?)",
    "forecasts": "INSERT INTO forecasts VALUES (?, ?, ?, ?, ?, NULL)",
    "outcomes": "UPDATE forecasts SET realized_return = ? WHERE portfolio = ? AND date = ?",
    "fills": "INSERT INTO fills VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
    "journal": "INSERT INTO journal VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)",
    "positions": "INSERT INTO positions VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
    "equity": "INSERT INTO equity VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
}
_ORDERS = """INSERT INTO orders VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (id) DO UPDATE SET
    quantity = excluded.quantity, filled = excluded.filled, status = excluded.status, reason = excluded.reason"""
_MODEL_STATES = "REPLACE INTO model_states VALUES (?, ?, ?, ?)"

Row = tuple[object, ...]


class Records:
    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self._rows: dict[str, list[Row]] = {name: [] for name in _STATEMENTS}
        # These change often between commits, and only the last version is written.
        self._orders: dict[str, WorkingOrder] = {}
        self._model_states: dict[str, tuple[object, date, object]] = {}

    def pending(self) -> Iterator[tuple[str, Iterable[Row]]]:
        for name, rows in self._rows.items():
            yield _STATEMENTS[name], rows
        yield _ORDERS, [_order_row(working) for working in self._orders.values()]
        yield (
            _MODEL_STATES,
            [
                (key, _json(settings), str(day), _json(state))
                for key, (settings, day, state) in self._model_states.items()
            ],
        )

    def facts(self, **facts: object) -> None:
        self._rows["facts"] += [
            (name, None if value is None else str(value)) for name, value in facts.items()
        ]

    def portfolio(self, name: str, position: int | None, opening_cents: int, model_key: str | None) -> None:
        self._rows["portfolios"].append((name, position, opening_cents, model_key))

    def settings(self, portfolio: str, since: date, settings: Mapping[str, Any]) -> None:
        self._rows["settings"].append((portfolio, str(since), _json(settings)))

    def next_decision(self, portfolio: str, day: date | None) -> None:
        self._rows["next decisions"].append((day and str(day), portfolio))

    def job_done(self, job: str, day: date) -> None:
        self._rows["jobs"].append((job, str(day)))

    def prices(self, bars: DailyBars) -> None:
        day, opens = str(bars.day), bars.opens
        self._rows["prices"] += [
            (day, symbol, opens.get(symbol), close) for symbol, close in bars.closes.items()
        ]

    def model_state(self, key: str, settings: object, day: date, state: object) -> None:
        self._model_states[key] = (settings, day, state)

    def decision(
        self,
        portfolio: str,
        day: date,
        time: datetime,
        outcome: str,
        equity_cents: int,
        value: float | None,
        note: str | None,
        excluded: Mapping[str, str],
    ) -> None:
        reasons = _json(excluded) if excluded else None
        self._rows["decisions"].append(
            (portfolio, str(day), _iso(time), outcome, equity_cents, value, note, reasons)
        )

    def weights(
        self, portfolio: str, day: date, weights: Mapping[str, float], held: Mapping[str, float]
    ) -> None:
        text = str(day)
        self._rows["weights"] += [
            (portfolio, text, s, weight, held.get(s, 0.0)) for s, weight in weights.items()
        ]

    def fallback(self, portfolio: str, day: date, fallback: Fallback) -> None:
        self._rows["fallbacks"].append(
            (portfolio, str(day), fallback.subject, fallback.used, fallback.reason)
        )

    def forecast(self, portfolio: str, day: date, level: float, value_at_risk: float, cvar: float) -> None:
        self._rows["forecasts"].append((portfolio, str(day), level, value_at_risk, cvar))

    def forecast_outcome(self, portfolio: str, day: date, realized_return: float) -> None:
        self._rows["outcomes"].append((realized_return, portfolio, str(day)))

    def order(self, working: WorkingOrder) -> None:
        self._orders[working.order.id] = working

    def fill(self, portfolio: str, order: Order, fill: Fill) -> None:
        self._rows["fills"].append(
            (
                order.id,
                fill.id,
                portfolio,
                _iso(fill.time),
                order.symbol,
                fill.quantity,
                float(fill.price),
                int(fill.fee * 100),
            )
        )

    def journal(
        self, portfolio: str, time: datetime, entries: Iterable[Entry], reference: str | None
    ) -> None:
        rows, text = self._rows["journal"], _iso(time)
        for e in entries:
            rows.append(
                (portfolio, text, e.kind, e.symbol, e.quantity, e.cash_cents, e.cost_cents, reference)
            )

    def valuation(self, portfolio: str, day: date, v: Valuation) -> None:
        text = str(day)
        self._rows["positions"] += [
            (portfolio, text, m.symbol, m.quantity, float(m.price), m.value_cents, m.cost_cents, int(m.stale))
            for m in v.marks
        ]
        totals = (
            v.cash_cents,
            v.equity_cents,
            v.realized_cents,
            v.unrealized_cents,
            v.fees_cents,
            v.traded_cents,
        )
        self._rows["equity"].append((portfolio, text, *totals))


def _order_row(working: WorkingOrder) -> Row:
    order = working.order
    times = _iso(order.created_at), _iso(order.deadline)
    return (
        order.id,
        working.portfolio,
        *times,
        order.symbol,
        order.quantity,
        working.filled,
        str(working.status),
        working.reason,
    )


@lru_cache(maxsize=16)
def _iso(time: datetime) -> str:
    return time.isoformat()


def _json(value: object) -> str:
    return json.dumps(value, allow_nan=False, ensure_ascii=False, separators=(",", ":"))
