"""The daily series behind a report, over any range of dates."""

import json
from collections import deque
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from daemon.store.reader import Reader, StoredPortfolio

Floats = NDArray[np.float64]
Dates = NDArray[np.str_]


@dataclass(frozen=True)
class Span:
    """ISO dates, both included."""

    first: str = "0"
    last: str = "9"


@dataclass(frozen=True, eq=False)
class Record:
    """The value at each close, and `base` before the first.

    A portfolio holds nothing before its first close, so that day has no return, though it may have costs.
    In a range that starts later, the record `is_running` and every day has one. `flows` are each day's own.
    """

    dates: Dates
    values: Floats
    base: float
    is_running: bool = False
    flows: dict[str, Floats] = field(default_factory=dict)

    @property
    def path(self) -> Floats:
        return np.append(self.base, self.values)

    @property
    def growth(self) -> Floats:
        """Of every day, the first included."""
        before = self.path[:-1]
        return np.divide(self.values, before, out=np.ones(len(before)), where=before > 0.0)

    @property
    def returns(self) -> Floats:
        return self.growth[not self.is_running :] - 1.0

    @property
    def return_dates(self) -> Dates:
        return self.dates[not self.is_running :]

    @property
    def wealth(self) -> float:
        return float(self.path[-1] / self.base) if self.base else 0.0

    def within(self, span: Span) -> "Record":
        start, end = np.searchsorted(self.dates, span.first), np.searchsorted(self.dates, span.last, "right")
        flows = {name: each[start:end] for name, each in self.flows.items()}
        is_running = self.is_running or bool(start)
        return Record(self.dates[start:end], self.values[start:end], self.path[start], is_running, flows)

    def grown_by(self, growth: Floats) -> "Record":
        """The same days with other results."""
        return replace(self, values=self.base * np.cumprod(growth))


def common_returns(*records: Record) -> Floats:
    """Shape (days, records), on the days that all of them have."""
    shared = records[0].return_dates
    for record in records[1:]:
        shared = np.intersect1d(shared, record.return_dates, assume_unique=True)
    return np.column_stack([each.returns[np.searchsorted(each.return_dates, shared)] for each in records])


def load_record(reader: Reader, portfolio: StoredPortfolio) -> Record:
    rows = reader.rows(
        """SELECT date, equity_cents, traded_cents, fees_cents, income_cents FROM equity
           WHERE portfolio = ? ORDER BY date""",
        portfolio.name,
    ).fetchall()
    dates, equity, *totals = zip(*rows, strict=True) if rows else [()] * 5
    flows = dict(zip(("traded", "fees", "income"), np.diff(totals, prepend=0) / 100, strict=True))
    return Record(np.array(dates, str), np.array(equity) / 100, portfolio.opening_cents / 100, False, flows)


def load_benchmark(reader: Reader, symbol: str | None) -> Record | None:
    """Over the portfolios' days, with dividends reinvested. On a day without a price it keeps its value."""
    actions = deque(reader.rows("SELECT * FROM actions WHERE symbol = ? ORDER BY date, kind DESC", symbol))
    values: dict[str, float] = {}
    shares, income, value = 1.0, 0.0, None
    for day, close in reader.rows(
        """SELECT jobs.date, close FROM jobs LEFT JOIN prices ON prices.date = jobs.date AND symbol = ?
           WHERE job = 'close' ORDER BY jobs.date""",
        symbol,
    ):
        while actions and actions[0]["date"] <= day:
            action = actions.popleft()
            shares *= float(Fraction(action["ratio"]))
            income += shares * action["amount"] if action["kind"] == "dividend" else 0.0
        if close is not None:
            shares, income = shares + income / close, 0.0
            value = shares * close
        if value is not None:
            values[day] = value
    series = np.array(list(values.values()))
    return Record(np.array(list(values)), series, series[0]) if values else None


def load_forecasts(reader: Reader, name: str, span: Span, level: int) -> tuple[Dates, Floats]:
    """The days whose outcome is known, and for each the return, the VaR and the raw VaR."""
    rows = reader.rows(
        """SELECT date, realized_return, var, raw_var FROM forecasts
           WHERE portfolio = ? AND date BETWEEN ? AND ? AND level = ? AND realized_return IS NOT NULL
           ORDER BY date""",
        name,
        span.first,
        span.last,
        level / 100,
    ).fetchall()
    return np.array([row[0] for row in rows], str), np.array([row[1:] for row in rows]).reshape(-1, 3)


def settings_by_day(reader: Reader, name: str, dates: Dates) -> list[dict[str, Any]]:
    rows = reader.rows(
        "SELECT since, settings FROM settings WHERE portfolio = ? ORDER BY since", name
    ).fetchall()
    versions = [json.loads(row["settings"]) for row in rows]
    places = np.searchsorted([row["since"] for row in rows], dates, "right") - 1
    return [versions[max(place, 0)] for place in places.tolist()]
