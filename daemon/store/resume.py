"""Reads back what a stopped run needs in order to continue as if it had never stopped."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from fractions import Fraction
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np

from brokers.orders import Fill, Order, OrderStatus
from daemon.base.calendar import TradingCalendar
from daemon.books.ledger import Entry, Ledger
from daemon.books.state import PortfolioState
from daemon.books.working_order import WITHDRAWN, WorkingOrder
from daemon.market.actions import Action, in_force_from, sort_key
from daemon.market.bars import DailyBars
from daemon.market.ticks import Tape
from daemon.store.reader import OF_DECISION, WORKING, Reader, StoredPortfolio
from riskmodels.realized.measures import RealizedDay
from riskmodels.realized.trades import RECORD

MOVES_KEPT = timedelta(days=60)  # enough to know who is owed the oldest action that a live feed can bring


@dataclass(frozen=True)
class Progress:
    ledger: Ledger
    state: PortfolioState
    working: list[WorkingOrder]
    last_decision: tuple[date, datetime, str] | None  # its day, time and outcome
    last_rebalanced: date | None
    missed: set[str]  # symbols whose orders from the last rebalance were not carried out
    moves: list[tuple[datetime, Entry]]  # the latest changes in shares, with the time from which each counts
    last_opened: date | None


@dataclass(frozen=True)
class Past:
    """What a database that has begun holds of the market, and of whom."""

    first_day: date
    closed: date | None
    prices: dict[date, DailyBars]
    actions: list[Action]
    portfolios: dict[str, StoredPortfolio]

    @cached_property
    def symbols(self) -> set[str]:
        return {symbol for bars in self.prices.values() for symbol in bars.closes}


def load_past(reader: Reader) -> Past | None:
    if (first_day := to_date(reader.facts().get("first_day"))) is None:
        return None
    return Past(
        first_day,
        to_date(reader.last_closed()),
        {bars.day: bars for bars in load_prices(reader)},
        load_actions(reader),
        {portfolio.name: portfolio for portfolio in reader.portfolios()},
    )


def load_progress(
    reader: Reader, name: str, state: PortfolioState, calendar: TradingCalendar, day: date
) -> Progress:
    """`day` is the first whose books are still open."""
    ledger = Ledger()
    # Shares that came in are summed apart from those that left, and first, so that posting the sums equals
    # posting each entry.
    for row in reader.rows(
        """SELECT kind, symbol, sum(quantity), sum(cash_cents), sum(cost_cents), sum(fee_cents), NULL,
               sum(receivable_cents), (quantity < 0) - (quantity > 0) AS outward
           FROM journal WHERE portfolio = ? GROUP BY outward, kind, symbol ORDER BY outward""",
        name,
    ):
        ledger.post(Entry(*row[:-1]))
    latest = """SELECT date, time, outcome FROM decisions WHERE portfolio = ? {}
        ORDER BY date DESC, time DESC LIMIT 1"""
    decided = reader.row(latest.format(""), name)
    rebalanced = reader.row(latest.format("AND outcome IN ('rebalanced', 'limited')"), name) or (None, None)
    missed = reader.rows(
        f"SELECT symbol FROM orders WHERE {OF_DECISION} AND (status = 'expired' OR reason LIKE ?3)",
        name,
        rebalanced[1],
        f"{WITHDRAWN}%",
    )
    opened = """SELECT max(date) FROM jobs
        WHERE job = 'open' AND date >= (SELECT min(since) FROM settings WHERE portfolio = ?)"""
    return Progress(
        ledger,
        state,
        list(_working_orders(reader, name)),
        decided and (date.fromisoformat(decided[0]), datetime.fromisoformat(decided[1]), decided[2]),
        to_date(rebalanced[0]),
        {row[0] for row in missed},
        list(_moves(reader, name, calendar, day)),
        to_date(reader.value(opened, name)),
    )


def _moves(
    reader: Reader, name: str, calendar: TradingCalendar, day: date
) -> Iterator[tuple[datetime, Entry]]:
    for time, reference, *entry in reader.rows(
        """SELECT time, reference, kind, symbol, quantity, cash_cents, cost_cents FROM journal
           WHERE portfolio = ? AND quantity AND time >= ? ORDER BY id""",
        name,
        str(day - MOVES_KEPT),
    ):
        if entry[0] in ("trade", "adjustment"):
            yield datetime.fromisoformat(time), Entry(*entry)
        else:  # an action's id ends with its ex-date
            yield in_force_from(date.fromisoformat(reference[-10:]), calendar), Entry(*entry)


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
        order = Order(row["id"], row["symbol"], row["quantity"], *times, row["limit_price"])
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


def load_ticks(reader: Reader, day: date) -> Iterator[Tape]:
    for symbols, records in reader.rows(
        "SELECT symbols, records FROM ticks WHERE date = ? ORDER BY rowid", str(day)
    ):
        yield Tape(json.loads(symbols), np.frombuffer(bytearray(records), RECORD))


def load_measures(reader: Reader, days: int) -> dict[date, RealizedDay]:
    rows = reader.rows("SELECT date, measures FROM realized ORDER BY date DESC LIMIT ?", days)
    return {date.fromisoformat(day): RealizedDay.from_state(json.loads(text)) for day, text in rows}


def load_actions(reader: Reader) -> list[Action]:
    actions = [
        Action(kind, symbol, date.fromisoformat(day), Fraction(ratio), amount, to_date(paid), new_symbol)
        for day, kind, symbol, ratio, amount, paid, new_symbol in reader.rows("SELECT * FROM actions")
    ]
    return sorted(actions, key=sort_key)


def load_model_state(reader: Reader, key: str | None, settings: object) -> Any:
    """The state stored under `key`, if a model with the same settings wrote it."""
    row = reader.row("SELECT settings, state FROM model_states WHERE key = ?", key)
    return json.loads(row["state"]) if row and json.loads(row["settings"]) == settings else None


def to_date(text: str | None) -> date | None:
    return date.fromisoformat(text) if text else None
